"""Runs the jobs whose turn it is under mpiexec: `python on_ranks.py FOLDER own|shared`."""

import pickle
import sys
from pathlib import Path

from combinations import jobs, rotation
from mpi4py import MPI

from islands.engine.mpi import backend
from islands.system import host

rank, root = MPI.COMM_WORLD.rank, Path(sys.argv[1])
if rank:
    del host.open_to_append  # only the first rank may write
# As if evaluations were slow, or as if they proved quick after a few of them.
backend._SLOW = 0.0 if sys.argv[2] == "shared" else 1.0
backend._A_POINT = 0.0

for name in rotation.names():
    (root / name).mkdir(exist_ok=True)
    result = jobs.run(name, root / name, backend="mpi")
    (root / name / f"result{rank}").write_bytes(pickle.dumps(result))
