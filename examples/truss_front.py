"""A truss of two bars under a load: its volume against its stress, which has a limit."""

import math

import islands


def truss(p: dict) -> tuple[list[float], list[float]]:
    long, short = math.hypot(4, p["depth"]), math.hypot(1, p["depth"])
    volume = p["long area"] * long + p["short area"] * short
    stress = max(20 * long / p["long area"], 80 * short / p["short area"]) / p["depth"]
    return [volume, stress], [stress - 1e5]


area = islands.Real(1e-5, 0.01, log=True)
space = {"long area": area, "short area": area, "depth": (1, 3)}
result = islands.find_front(truss, space, n_constraints=1, max_evals=10_000, seed=1)
print(result)
print("a compromise:", *result.pick())
