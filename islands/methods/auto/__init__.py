"""The default method: which algorithms it chooses, and the planner that runs them."""
