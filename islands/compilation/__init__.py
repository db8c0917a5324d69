"""Compiled kernels as C functions, and the disk cache of their machine code."""
