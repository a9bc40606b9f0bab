"""The rules, with no I/O. The consumer, the backfill and the offline tool all run these."""
