"""The methods of `find_front`."""
