"""`Search` with an executor of your own. One from Dask or Ray serves in the same way."""

from concurrent.futures import ThreadPoolExecutor

from scipy.optimize import rosen

import islands

search = islands.Search([(-2, 2)] * 3, width=8, max_evals=2000, seed=1)
with ThreadPoolExecutor(8) as executor:
    while not search.done:
        search.tell(executor.map(rosen, search.ask()))
print(search.result())
