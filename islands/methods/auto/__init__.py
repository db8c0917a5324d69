"""The default method: a planner, and the algorithms that only it uses."""
