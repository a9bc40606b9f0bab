"""`python -m pitwcc`, in half the time.

Neo4j's driver imports numpy, pandas and pyarrow if it can, for values that pitwcc never sends.
"""

import runpy
import sys
from types import SimpleNamespace

sys.modules["neo4j._optional_deps"] = SimpleNamespace(np=None, pd=None, pa=None, pa_compute=None)

if __name__ == "__main__":
    runpy.run_module("pitwcc", run_name="__main__", alter_sys=True)
