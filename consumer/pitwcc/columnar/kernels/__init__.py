"""Loops over arrays, in the Python that numba compiles. They allocate little and raise nothing."""
