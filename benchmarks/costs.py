"""What a whole command costs, with default settings."""

import json
import os
import subprocess
import sys
from typing import NamedTuple

# A child's peak memory starts at its parent's, so a small process stands in between.
_MEASURE = """
import json, resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps([time.perf_counter() - began, used.ru_utime + used.ru_stime, peak]))
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int


def default_environment():
    others = {name: value for name, value in os.environ.items() if not name.startswith("PITWCC_")}
    return others | {"PITWCC_CONFIG": os.devnull}


def cost_of(*args, env=None):
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, sys.executable, "-m", "pitwcc", *args],
        env=default_environment() | (env or {}),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return Cost(*json.loads(done.stdout))
