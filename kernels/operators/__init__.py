"""The steps of which algorithms are made."""
