"""The restart policies of CMA-ES: the population, the step and the origin of each run."""

from ...kernels.compiler.bundle import Bundle
from ...kernels.compiler.jit import inline, kernel
from ...kernels.numerics.stream import uniform
from ...kernels.state.island import Island

RESTARTS = ("both", "growing", "small", "near", "growing-near")
BOTH, GROWING, SMALL, NEAR, GROWING_NEAR = range(5)
BETWEEN_ENDS = 5  # only for `auto`, whose planner keeps those ends
_NEAR_DECADES = 1.7  # by which a "near" run's step size may fall short of sigma


class Policy(Bundle):
    restarts: int
    sigma: float
    growth: float
    most: int  # the largest population
    runs: int
    large: float  # the size of the last growing run
    wanted: int  # the size of this run, unless it has more slots to fill
    small: int  # whether this run is a small one
    lead: int  # evaluations of growing runs, less those of small ones


@inline
def _grow(island: Island, policy: Policy) -> float:
    """Give the next growing run's population: the last that the budget allows takes it all."""
    most = float(policy.most)
    if island.horizon:
        generations_needed = 60.0 + 3.5 * island.dim
        most = min(most, (island.horizon - island.nfev) / generations_needed)
    wanted = policy.large * policy.growth
    policy.large = max(float(island.size), most if 2.0 * wanted > most else wanted)
    return policy.large


@kernel
def plan_run(island: Island, policy: Policy) -> float:
    """Set the population of the next run, and give its first step."""
    size, sigma = float(island.size), policy.sigma
    policy.small = policy.restarts == SMALL or (policy.restarts == BOTH and policy.lead > 0)
    if policy.restarts == NEAR:
        nearness = uniform(island)
        size *= policy.growth ** (1.0 - 0.5 * nearness)
        sigma *= 10.0 ** (-_NEAR_DECADES * nearness)
    elif policy.restarts == BETWEEN_ENDS:
        size *= policy.growth
    elif policy.runs and policy.small:
        size *= max(1.0, 0.5 * policy.large / size) ** (uniform(island) ** 2)
        sigma *= 10.0 ** (-2.0 * uniform(island))
    elif policy.runs:
        size = _grow(island, policy)
        if policy.restarts == GROWING_NEAR:
            sigma *= 0.5
    policy.wanted = min(int(size), policy.most)
    return sigma


@inline
def starts_anywhere(island: Island, policy: Policy) -> bool:
    """Decide whether the next run starts at a random point, and not at the best one."""
    if policy.restarts == BETWEEN_ENDS:
        return True
    may_start_anywhere = policy.runs > 0 and policy.restarts < NEAR
    return may_start_anywhere and not (policy.small and uniform(island) < 0.5)
