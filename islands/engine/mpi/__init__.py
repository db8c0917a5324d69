"""The back end of MPI ranks."""
