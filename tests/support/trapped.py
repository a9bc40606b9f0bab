"""`pitwcc`, with a trap at each boundary between its commits: python trapped.py FOLDER run ...

A file in FOLDER that is named for a boundary arms it, once. The file holds a signal's name, which
the process sends to itself there, or "lose", which makes the call before seem to have timed out.
A number follows: how many times the boundary is passed first.
FOLDER/progress holds two offsets: how far work has been taken on, and how far it is published.
For ingest they are summed over the partitions, and FOLDER/batch may limit a transaction's records.
"""

import os
import runpy
import signal
import struct
import sys
import threading
from dataclasses import replace
from pathlib import Path

runpy.run_path(str(Path(__file__).with_name("light.py")))

# ruff: noqa: E402
from confluent_kafka import KafkaError, KafkaException, Producer

from pitwcc.cli.main import main
from pitwcc.graph import checkpoint, refolding
from pitwcc.graph.writer import GraphWriter
from pitwcc.kafka import transactions

folder = Path(sys.argv.pop(1))
progress = os.open(folder / "progress", os.O_RDWR)
is_ingest = sys.argv[1] == "ingest"
claim, commit = checkpoint.claim, GraphWriter.commit
commit_pasts = refolding.commit_transactions


def armed(boundary):
    return (folder / boundary).exists()


def reach(boundary):
    if armed(boundary):
        action, passes = (folder / boundary).read_text().split()
        if int(passes):
            (folder / boundary).write_text(f"{action} {int(passes) - 1}")
            return
        (folder / boundary).unlink()
        if action == "lose":
            raise KafkaException(KafkaError(KafkaError._TIMED_OUT, "the reply was lost"))
        signal.pthread_kill(threading.get_ident(), signal.Signals[action])


def trapped_claim(*arguments):
    reach("before-claim")
    claimed = claim(*arguments)
    reach("after-claim")
    return claimed


def trapped_commit(writer, plan):
    os.pwrite(progress, struct.pack("q", plan.checkpoint.next_offset), 0)
    reach("before-write")
    if armed("mid-batch"):
        half = len(plan.transactions) // 2
        commit(writer, replace(plan, transactions=plan.transactions[:half]))
        reach("mid-batch")
        plan = replace(plan, transactions=plan.transactions[half:])
    commit(writer, plan)
    reach("after-write")


def trapped_commit_pasts(*arguments):
    commit_pasts(*arguments)
    reach("mid-history")


def trap_ingest():
    from pitwcc.ingest import feed, merge, pump

    look_at_ends, add = feed.Feed.look_at_ends, merge.Merge.add

    def trapped_look(*arguments):
        reach("before-look")
        look_at_ends(*arguments)

    def trapped_add(*arguments):
        (published,) = struct.unpack("q", os.pread(progress, 8, 8))
        os.pwrite(progress, struct.pack("q", published + 1), 0)
        add(*arguments)

    feed.Feed.look_at_ends, merge.Merge.add = trapped_look, trapped_add
    if (folder / "batch").exists():
        pump.BATCH_RECORDS = int((folder / "batch").read_text())


class TrappedProducer(Producer):
    """Only a transaction that holds outputs springs a trap."""

    outputs = 0

    def init_transactions(self, *arguments):
        self.offsets = {}
        if is_ingest:
            reach("before-claim")
        super().init_transactions(*arguments)

    def produce(self, topic, *arguments, **more):
        is_output = not topic.endswith(".journal")
        if is_output and not self.outputs:
            reach("between-commits")
        super().produce(topic, *arguments, **more)
        self.outputs += is_output

    def send_offsets_to_transaction(self, positions, *more):
        if self.outputs and armed("records-sent"):
            self.flush()
            reach("records-sent")
        super().send_offsets_to_transaction(positions, *more)
        self.offsets |= {(each.topic, each.partition): each.offset for each in positions}
        if self.outputs and armed("offset-sent"):
            self.flush()
            reach("offset-sent")

    def commit_transaction(self, *arguments):
        super().commit_transaction(*arguments)
        if self.outputs:
            reach("after-publishing")
        self.outputs = 0
        os.pwrite(progress, struct.pack("q", sum(self.offsets.values())), 8)


checkpoint.claim, GraphWriter.commit = trapped_claim, trapped_commit
refolding.commit_transactions = trapped_commit_pasts
transactions.Producer = TrappedProducer
if is_ingest:
    trap_ingest()
main()
