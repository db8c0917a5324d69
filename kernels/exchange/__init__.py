"""Kernels that move individuals between islands."""
