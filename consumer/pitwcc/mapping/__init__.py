"""Rows to events. It knows nothing of where the rows came from."""
