"""The asynchronous mode: points go out one at a time, and are taken in as they come back.

It drives the same islands, methods and meetings as `runtime` does, and is compiled apart from that.
"""
