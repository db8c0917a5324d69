"""`Search` keeps a pool of your own full, and hears of each result as it arrives.

A cluster's queue serves in the same way. `minimize(..., executor=pool)` runs this loop for you.
"""

import time
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

import numpy as np
from scipy.optimize import rosen

import islands

POOL_SIZE = 8


def simulate(x: np.ndarray) -> float:
    time.sleep(np.random.uniform(0, 0.004))
    return rosen(x)


# Without `asynchronous`, the run would repeat from its seed, but wait for each step's last point.
search = islands.Search([(-2, 2)] * 3, width=POOL_SIZE, max_evals=1500, asynchronous=True)
running = {}  # the point of each future
with ThreadPoolExecutor(POOL_SIZE) as pool:
    while not search.done:
        for x in search.ask(POOL_SIZE - len(running)):
            running[pool.submit(simulate, x)] = x
        finished, _ = wait(running, return_when=FIRST_COMPLETED)
        for future in finished:
            search.tell(running.pop(future), future.result())
print(search.result())
