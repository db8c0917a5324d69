import gc
import os
import signal
import sys

# A shell starts its background jobs with Ctrl-C ignored, and many tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

os.environ["MPLBACKEND"] = "agg"  # or a desktop would get a window for each chart

# The tests start hundreds of interpreters, each of which would parse the whole package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False


def pytest_collection_finish():
    """Keep the garbage collector from going through numba and all tests again and again."""
    gc.freeze()
    gc.set_threshold(20_000)
