"""Blocks of rows to a log. Plain cells are read in bulk, and the mapper judges all others."""
