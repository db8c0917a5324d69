"""Local methods that follow slopes, and start again when they have reached the bottom."""
