"""Users' files: reading rows, mapping them to events, and writing tables."""
