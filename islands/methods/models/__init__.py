"""Methods for short budgets, which fit a model to the points so far."""
