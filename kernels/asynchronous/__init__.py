"""The asynchronous policy: points go out one at a time, and are taken in as they come back.

It shares the islands, the methods, the counting and the meetings with `runtime`. It is compiled
apart from that, so that a run which does not use it does not wait for it.
"""
