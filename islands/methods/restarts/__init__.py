"""Where and how an algorithm starts again, once an attempt has ended."""
