"""The bundles that hold a run's state, and the small functions that read and write them."""
