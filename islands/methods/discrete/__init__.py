"""Methods for bits, orderings, integers and choices."""
