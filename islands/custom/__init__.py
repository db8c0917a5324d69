"""The user's own operators, repairs and algorithms, behind the desks of `kernels/users`."""
