"""Adapters from each kind of objective and constraint to the C function that the driver calls."""
