"""Wall time to an error of 1e-8: `python -m bench.accuracy`."""
