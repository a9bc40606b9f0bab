"""The notes by which a rebuild repeats what was once decided."""
