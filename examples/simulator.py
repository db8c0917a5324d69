"""A simulator that sometimes hangs, and gives the value and a constraint from one run."""

import tempfile
import time
from pathlib import Path

import islands


def simulate(p: dict) -> tuple[float, list[float]]:
    """The mass of a beam, and by how much its stress is over the limit."""
    if p["height"] > 19.5 * p["width"]:
        time.sleep(3600)  # the solver never converges on so slender a section
    stress = 6e6 / (p["width"] * p["height"] ** 2)
    return p["width"] * p["height"], [stress / 250 - 1, p["height"] / p["width"] - 4]


with tempfile.TemporaryDirectory() as folder:
    result = islands.minimize(
        simulate,
        {"width": (5, 60), "height": (10, 120)},
        n_constraints=2,
        timeout=1,
        on_error="skip",
        max_evals=400,
        log=Path(folder, "evaluations.csv"),
        checkpoint=Path(folder, "beam.ckpt"),
        resume=True,
        seed=1,
    )
    print(result)
    print(*Path(folder, "evaluations.csv").read_text().splitlines()[:3], sep="\n")
