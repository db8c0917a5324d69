"""The checkpoint of a run: its request, its core and life cycle, and the state of its methods."""
