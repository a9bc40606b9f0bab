"""Avro itself, for files and topics alike: safe schemas, and one decoder."""
