"""Spark with executors in processes of their own."""

import time

import psutil

MASTER = "local-cluster[2,1,768]"
# The default of 200 partitions is most of the time that a small case takes.
SMALL = {
    "PYSPARK_SUBMIT_ARGS": "--conf spark.sql.shuffle.partitions=2 "
    "--conf spark.executor.memory=768m pyspark-shell"
}


def executors_of(pid):
    def is_one(process):
        try:
            return any(each.endswith("CoarseGrainedExecutorBackend") for each in process.cmdline())
        except psutil.Error:
            return False

    return list(filter(is_one, psutil.Process(pid).children(recursive=True)))


def kill_an_executor(process, is_time, seconds=240):
    """One that the command itself started, with its Python workers."""
    deadline = time.monotonic() + seconds
    while not (is_time() and (busy := [it for it in executors_of(process.pid) if it.children()])):
        assert process.poll() is None and time.monotonic() < deadline, process.log.read_text()
        time.sleep(0.05)
    for each in (busy[0], *busy[0].children(recursive=True)):
        each.kill()
