"""Population-based incremental learning: one probability for each bit."""

from dataclasses import dataclass

from ...errors import number
from ...kernels.compiler.bundle import Bundle, IntMatrix, Ints, Reals
from ...kernels.compiler.jit import inline
from ...kernels.compiler.layout import Contents
from ...kernels.numerics.stream import uniform, word
from ...kernels.operators.gray import Code, decode, draw_on_grid, encode
from ...kernels.state.island import Island, population, swap, trials
from ...kernels.state.rows import best_row, fill
from ...space.space import BITS, BOX, Space
from ..base import Algorithm
from .coding import check_code, code_for, genome_words, used_words

_DIGITS = 30  # binary digits of a probability, after the point


class State(Bundle):
    learning_rate: float
    mutation_rate: float
    mutation_shift: float
    p: Reals
    genome: Ints
    digits: IntMatrix  # [j, k] holds digit k of the 64 probabilities of word j; digit 0 is the unit
    code: Code


def snap(island: Island, pbil: State) -> None:
    fill(pbil.p, 0.5)
    for i in range(island.size):
        draw_on_grid(island, pbil.code, pbil.genome, trials(island), i)


@inline
def _learn(island: Island, pbil: State) -> None:
    """Move the probabilities toward the sample's best string, and mutate them."""
    p, genome, sample = pbil.p, pbil.genome, population(island)
    encode(island, pbil.code, genome, sample, best_row(sample))
    for bit in range(len(p)):
        p[bit] += pbil.learning_rate * (((genome[bit >> 6] >> (bit & 63)) & 1) - p[bit])
        if pbil.mutation_rate and uniform(island) < pbil.mutation_rate:
            p[bit] += pbil.mutation_shift * ((word(island) & 1) - p[bit])


@inline
def _draw_word(island: Island, digits: Ints) -> int:
    """Compare 64 random numbers with 64 probabilities, digit by digit, until all are decided."""
    ones, undecided, k = digits[0], ~digits[0], 1
    while undecided and k <= _DIGITS:
        differs = word(island)
        ones |= undecided & differs & digits[k]
        undecided &= ~differs
        k += 1
    return ones


def ask(island: Island, pbil: State) -> int:
    # Learning waits until now, so that a migrant can be the sample's best.
    _learn(island, pbil)
    digits = pbil.digits
    for j in range(len(digits)):
        fill(digits[j], 0)
    for bit in range(len(pbil.p)):
        fixed, row = int(pbil.p[bit] * (1 << _DIGITS) + 0.5), digits[bit >> 6]
        for k in range(_DIGITS + 1):
            row[k] |= ((fixed >> (_DIGITS - k)) & 1) << (bit & 63)
    for i in range(island.size):
        for j in range(len(digits)):
            pbil.genome[j] = _draw_word(island, digits[j])
        decode(island, pbil.code, pbil.genome, trials(island), i)
    return island.size


def tell(island: Island, pbil: State) -> bool:
    swap(island)
    return True


@dataclass(frozen=True)
class PBIL(Algorithm):
    """Each generation moves the probabilities toward its best sample by `learning_rate`.

    Then each, with chance `mutation_rate`, moves toward a random bit by `mutation_shift`.
    Real variables are Gray-coded, with `bits` and `grid` as for `GA`.
    """

    learning_rate: float = 0.1
    mutation_rate: float = 0.02
    mutation_shift: float = 0.05
    bits: int = 20
    grid: str = "closed"

    State = State
    kernels = (snap, ask, tell)
    stays_inside = True
    spaces = (BOX, BITS)
    default_islands = 4

    def __post_init__(self) -> None:
        for name in ("learning_rate", "mutation_rate", "mutation_shift"):
            number(name, getattr(self, name), 0, 1)
        check_code(self.bits, self.grid)

    def state(self, size: int, space: Space) -> Contents:
        code = code_for(space, self.bits, self.grid)
        return {
            "learning_rate": self.learning_rate,
            "mutation_rate": self.mutation_rate,
            "mutation_shift": self.mutation_shift,
            "p": (code["length"],),
            "genome": (genome_words(code),),
            "digits": (used_words(code), _DIGITS + 1),
            "code": code,
        }
