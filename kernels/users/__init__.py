"""The compiled side of the user's own operators, repairs and algorithms."""
