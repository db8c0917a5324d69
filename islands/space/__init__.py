"""Variables, bounds and starting points."""
