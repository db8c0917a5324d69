"""Watson and Pollack's intransitive numbers game, for `coevolve`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compilation.functions import entry
from ..errors import InputError, count
from ..kernels.compiler.bundle import Bundle, Ints
from ..kernels.compiler.jit import inline
from ..kernels.compiler.layout import allocate
from ..kernels.compiler.machine import count_ones
from ..kernels.numerics.stream import derive
from ..kernels.state.batch import Batch, evaluation_seed
from ..objectives.base import Adapter, Source, Workspace
from ..space.variables import Bits


class Board(Bundle):
    loss: int
    first_half: Ints  # a mask
    first: Ints  # the rivals' two numbers
    second: Ints


@inline
def _numbers(words: Ints, board: Board) -> tuple[int, int]:
    first = second = 0
    for j in range(len(board.first_half)):
        first += count_ones(words[j] & board.first_half[j])
        second += count_ones(words[j] & ~board.first_half[j])
    return first, second


def score(batch: Batch, board: Board, n: int) -> int:
    """Give each string its total payoff against the rivals."""
    n_rivals, loss = batch.rivals.count, board.loss
    firsts, seconds = board.first, board.second
    for k in range(n_rivals):
        firsts[k], seconds[k] = _numbers(batch.rivals.words[k], board)
    for i in range(n):
        first, second = _numbers(batch.points.words[i], board)
        key, total = evaluation_seed(batch, i), 0
        for start in range(0, n_rivals, 64):
            coins, some_firsts, some_seconds = derive(key, start), firsts[start:], seconds[start:]
            for k in range(min(64, n_rivals - start)):
                a, b = first - some_firsts[k], second - some_seconds[k]
                # The dimension with the smaller gap decides, and a coin between equal gaps.
                gap = a if abs(a) < abs(b) + ((coins >> k) & 1) else b
                total += (gap > 0) + (loss if gap < 0 else 0)
        batch.values[i] = total
    return n


@dataclass(frozen=True)
class Game(Source):
    """A string stands for two numbers: the count of ones in each half. A win pays 1, a draw 0."""

    name: str
    bounds: Bits
    loss: int

    has_rivals = True
    users_code = False

    def open(self, workspace: Workspace) -> Adapter:
        half = np.arange(-(-self.bounds.n // 64) * 64) < self.bounds.n // 2
        mask = np.packbits(half, bitorder="little").view(np.int64)
        room = workspace.batch.rivals.x.shape
        contents = {"loss": self.loss, "first_half": mask, "first": room[:1], "second": room[:1]}
        record, address = allocate(Board, contents)
        return Adapter(entry(score).address, address, False, record)

    def describe(self) -> Any:
        return {"problem": self.name, "dim": self.bounds.n}


def numbers_game(name: str, dim: int = 200, *, loss: int) -> Game:
    if count("dim", dim, 2) % 2:
        raise InputError(f"{name} needs an even number of bits, not {dim}")
    return Game(name, Bits(dim), loss)
