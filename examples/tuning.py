"""Tuning a model with named, mixed variables: a kernel ridge regression, by its held-out error."""

import numpy as np

import islands

rng = np.random.default_rng(0)
inputs = rng.uniform(-3, 3, (120, 6))
outputs = np.sin(inputs[:, 0]) * inputs[:, 1] + 0.1 * rng.normal(size=120)
KERNELS = {
    "gaussian": lambda d: np.exp(-(d**2)),
    "laplace": lambda d: np.exp(-d),
    "cauchy": lambda d: 1 / (1 + d**2),
}


def held_out_error(p: dict) -> float:
    used = inputs[:, : p["features"]] / p["length"]
    gram = KERNELS[p["kernel"]](np.linalg.norm(used[:, None] - used[:80], axis=2))
    weights = np.linalg.solve(gram[:80] + p["ridge"] * np.eye(80), outputs[:80])
    return float(np.mean((gram[80:] @ weights - outputs[80:]) ** 2))


space = {
    "ridge": islands.Real(1e-8, 10, log=True),
    "length": islands.Real(0.1, 100, log=True),
    "features": islands.Integer(1, 6),
    "kernel": islands.Choice(list(KERNELS)),
}
result = islands.minimize(held_out_error, space, max_evals=300, seed=1)
print(result)
assert result.params["features"] == 2
