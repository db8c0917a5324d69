"""The methods that work out the answer after the search, from a few more evaluations."""
