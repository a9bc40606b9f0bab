"""Avro and its framings."""
