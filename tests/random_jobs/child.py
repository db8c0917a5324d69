"""The process that runs jobs: `python -m random_jobs.child [ranks]`.

Each line of its input names a folder. There it finds `job`, and leaves `verdict`. It serves one job
after another, so its workers stay warm, as they do in a user's script.
"""

import faulthandler
import pickle
import signal
import sys
import traceback
from pathlib import Path

from islands.system import interrupts
from random_jobs import ways
from random_jobs.judge import Fault
from random_jobs.verdicts import Verdict


def _verdict_on(error):
    way = next((n[5:] for n in getattr(error, "__notes__", []) if n.startswith("way: ")), "")
    if isinstance(error, Fault) and not error.__cause__:
        judged = traceback.format_tb(error.__traceback__)[-2:]
        return Verdict(error.args[0], way, f"{''.join(judged)}Fault: {error}\n")
    promise = error.args[0] if isinstance(error, Fault) else f"no {type(error).__name__}"
    return Verdict(promise, way, "".join(traceback.format_exception(error)))


def _judged(check, folder):
    try:
        has_run = check(pickle.loads((folder / "job").read_bytes()), folder)
    except Exception as error:
        return _verdict_on(error)
    return Verdict(has_run=has_run)


def _leave(verdict, folder):
    (folder / "verdict.new").write_bytes(pickle.dumps(verdict))
    (folder / "verdict.new").rename(folder / "verdict")


def serve():
    for line in sys.stdin:
        folder = Path(line.rstrip("\n"))
        _leave(_judged(ways.check, folder), folder)


def serve_on_ranks():
    from random_jobs import on_ranks

    while line := on_ranks.from_first(sys.stdin.readline):
        folder = Path(line.rstrip("\n"))
        verdict = _judged(on_ranks.check, folder)
        if on_ranks.is_first() or verdict.broken:
            _leave(verdict, folder)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    interrupts._IMPATIENT = 0.0  # or the Ctrl-C of one job would count as the second of the last
    faulthandler.enable()
    if sys.argv[1:] == ["ranks"]:
        serve_on_ranks()
    else:
        serve()
