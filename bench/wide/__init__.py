"""A wide set of problems from other packages, with the stored results of peers."""
