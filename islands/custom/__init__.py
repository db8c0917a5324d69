"""The user's own operators, repairs and algorithms, behind the call_buffers of `kernels/users`."""
