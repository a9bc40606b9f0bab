"""Users' files: reading them as rows, putting their records in order, and writing tables."""
