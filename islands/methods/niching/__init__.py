"""The methods of `find_optima`."""
