"""The small objects that watch a run from outside: progress, advice, stop requests and saves."""
