"""Hard problems with published best values, and the wall time that it takes to reach those."""
