"""The back end of worker processes."""
