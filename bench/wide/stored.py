"""The stored final values of peers and releases, and the score of a run beside them."""

import json
from pathlib import Path
from typing import Any

import numpy as np

RELEASE = "acc9a39"  # whose `auto` is stored as one more contestant
SAME = 1e-4  # a relative difference of two final values that counts as none
_NEAR_ZERO = 1e-9
_RIVALS = 3  # the best peers of a problem, by whose runs a run is scored
_PATH = Path(__file__).with_name("stored.json")

Values = dict[str, dict[str, list[float]]]  # by problem and contestant


def load() -> Values:
    stored = json.loads(_PATH.read_text()) if _PATH.exists() else {}
    return {
        name: {who: [float(value) for value in text.split()] for who, text in runs.items()}
        for name, runs in stored.items()
    }


def store(name: str, found: dict[str, list[float]]) -> None:
    values = load()
    values[name] = values.get(name, {}) | found
    texts = {
        name: {who: " ".join(f"{value:.8g}" for value in ends) for who, ends in runs.items()}
        for name, runs in values.items()
    }
    _PATH.write_text(json.dumps(texts, indent=1, sort_keys=True) + "\n")


def is_better(first: Any, second: Any) -> Any:
    return first + SAME * np.abs(first) + _NEAR_ZERO < second


def ranked_peers(runs: dict[str, list[float]]) -> list[str]:
    peers = [who for who in runs if who != RELEASE]
    return sorted(peers, key=lambda who: (np.median(runs[who]), min(runs[who])))


def scores(ends: Any, runs: dict[str, list[float]]) -> Any:
    """Give for each final value the share of the best peers' runs that it beats. A tie is half."""
    theirs = np.concatenate([runs[who] for who in ranked_peers(runs)[:_RIVALS]])
    ours = np.array(ends)[:, None]
    return 0.5 + 0.5 * (is_better(ours, theirs).mean(axis=1) - is_better(theirs, ours).mean(axis=1))
