"""History in, leak-free training rows out."""
