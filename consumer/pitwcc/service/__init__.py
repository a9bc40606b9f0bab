"""What `run` and `ingest` share as long-lived processes: recovery, probes and metrics."""
