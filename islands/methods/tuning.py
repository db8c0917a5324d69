"""Every number of `auto` that was set by measurement.

`python -m bench.tune NAME=VALUE` measures a change to any of them. Lengths are shares of the box,
and counts of evaluations are for each variable, unless a comment says otherwise. Constants of a
published method, and those that follow from rounding or memory, stand beside their code.
"""

from typing import NamedTuple


class Terms(NamedTuple):
    """A method's claim on the budget. One with no share does not run."""

    share: float
    trial: float = 0.0  # evaluations for which it is favoured before it has found anything
    needs: float = 0.0  # a run shorter than this gives it less, in proportion
    patience: float = 0.0  # the planner restarts it after this many without gain; 0 is never
    cost: float = 1.0  # of its own arithmetic for a trial, by which long work is started first
    makes_attempts: bool = False  # which start near the archive's ends, and afresh in each era


# Numbers that several methods share.
FIRST_STEP, FINEST_STEP = 0.2, 0.005  # of a search; the second is also a share of the first
SAME_PLACE = 0.015  # the distance within which two points count as one place
FADING = 0.7  # the part of a recent gain that is left after an epoch or an iteration
LEVEL = 1e-6  # a smaller difference of two values is none, as a share of the value or of all gains
HOPELESS_SPREAD = 0.02  # of a population's values, beside their distance from a better one
PATIENCE = 60  # evaluations with no gain, before a population on discrete variables starts afresh
RARELY = 0.2  # the chance of each of a method's less usual moves
RADIUS_GROWTH = 2.0  # of a trust region, after a good step

# Which methods share a run.
SHORT_RUN, LONG_RUN = 400, 2500  # the evaluations below which it is short, and from which long
DESCENT, SWEEP = Terms(0.22, trial=70), Terms(0.04, trial=10)
CMA_SHARE, CMA_GROWTH = 0.35, 4.0  # of each of the two kinds of CMA-ES
SRTDE_SHARE, MOST_SRTDE_SHARE = 0.06, 2.4  # for each variable, and in all
SRTDE_SIZE = 23  # individuals for each variable
TEAM_LENGTH = 25_000  # the evaluations that one set of those methods can use well

# How the kind of problem changes that.
INFORMED_DESCENT = 6.0  # its share, where it alone can use constraints, a gradient or residuals
RIVALLED_DESCENT = 0.7  # the same in a long run, with integers, or beside Levenberg-Marquardt
MOST_SURROGATE = 24  # variables, for the surrogate's full quadratic model
MOST_DENSE, MOST_CONSTRAINED = 60, 300  # variables of SQP, without and with constraints
SPARE_SLOTS = 0.3  # the share of the width that further descents are to fill
ASYNCHRONOUS_SPARE_SLOTS = 1.5  # a descent then has few points out, as it waits for its slowest
CROWDED_SPACE = 20  # times the budget: in a smaller space, several islands would repeat points
DECADES = 1e4  # positive bounds with this ratio are also searched by their logarithms
VAST_BOX = 100  # times the size of x0, for a box to be also searched at the scale of x0
FIT_FINEST = 1e-3  # the least size of a fit's parameter on that scale, beside its bounds

# The planner.
EARNINGS = 3.5  # the weight of favour, and that of credit, beside standing shares of 1 in all
FAVOURED_FOR = 4.0  # times its evaluations so far, for an island that has found a new place
NEARING = 5.0  # times the credit, for halving the distance to the target in an epoch
EPOCHS = 32  # an epoch is at least this part of the evaluations so far, and at most that of all
LONGEST_EPOCH = 3000  # evaluations an island
HASTE = 5  # divides an epoch, where a run may end at any moment or repeat points
WIDENING = 0.03  # with a target, the slots grow as this times the root of the evaluations so far

# Attempts, and where they start.
ATTEMPTS_SHARE = 4.0  # of those of DE, and of those of CMA-ES
ATTEMPTS_NEED, OPEN_ENDED_NEED = 15_000, 1200  # for the square of the variables
MORE_DESCENTS = Terms(1.0, needs=100_000)  # which are the cheapest attempts in many variables
ATTEMPT_SIZE, ATTEMPT_LENGTH = 3, 200  # individuals a variable, and evaluations an individual
ARCHIVED_ENDS = 128
PREFERENCE = 1.7  # for the best ends; at 1, the chance of an end is inverse to its rank
FRESH_STARTS = 0.3  # the share of attempts that take no notice of those ends
REGION_REACH = 0.4, 2.5  # the least and the most, beside the distance between two ends
DESCENT_NARROWING = 0.2  # of the region in which a descent starts, as it does not search that
FREED = 1.5  # variables in all, on average, that a region does not limit
ERA_ENDS = 30  # with no gain, before the archive may be emptied
ERA_GAIN = 0.02  # the least that counts, beside the spread of the ends or the way to the target
ERA_GROWTH = 1.25  # the least factor by which an era multiplies the run's evaluations

# Descents.
FEW_ITERATIONS = 4  # before a descent is judged
CHEAP = 15.0  # times the usual iterations to catch up, for limited memory or the user's gradient
STEEP_DROP = 50.0  # times the last gain, which is about the most that counts of earlier ones
FAR_OUT = 0.01  # a descent gives up above this share of its first violation, and below of its gain
FIRST_MARGIN = 1e-6  # by which constraints are drawn in, beside the size of their terms
LONG_VALLEY = 3  # iterations in the lead, after which the run waits for a descent
STEP_ASIDE = 1e-4  # from a point at which a descent was stuck at once
WORTH_A_POINT = 0.03  # the gain that a further point of a line must promise, beside the line's
LINE_STEPS = 8  # the most steps of a line search
GUESS_FACTOR = 1.55  # between a line's first guesses
FIRST_CONSTRAINED_STEP = 0.5
FIRST_FREE_STEP = 1e4  # far too long: a line search soon mends that, and BFGS lengthens slowly
ON_AXES = 2  # iterations, until differences are measured along the learnt directions
LEAST_SIZE = 0.02  # of a variable near 0, from which its differences and weights follow
LONGEST_PROBE = 0.01  # of a difference along an axis
PROBE = 1e-4, 10.0  # along a learnt direction: a share of the last step, and in units of rounding
PROBE_GROWTH = 60.0  # for central differences, and after each further line search in vain

# Levenberg-Marquardt.
FIT_CRAWL = 3e-4  # a gain from one Jacobian to the next, as a share of the value
FIT_SPARED = 8  # the most steps from one Jacobian
FIT_NEAR_BEST = 0.4  # the share of starts that keep some variables of the best point

# The sweep along each variable.
SWEEP_STEPS = 0.4  # the chance of a step, in place of a jump
SWEEP_GROWTH = 1.5  # of a step that has helped

# CMA-ES with a surrogate.
SURROGATE_AGREEMENT = 0.7  # Kendall's tau; Hansen asks for 0.85, which is slower on short budgets
SURROGATE_VARIABLES = 8  # for each further point that it evaluates at the start of a generation

# Integers and choices.
MIXED_REALS_ONLY = 0.7  # the chance of changing no discrete variable, times the part that is real
MIXED_TAIL = 0.7  # the power by which several discrete variables change at once
SHORT_MIXED_SHARE = 4.0  # in a short run, times the part of the variables that is discrete
SHORT_MIXED_CHILDREN = 6  # from which each trial of a short run is picked
DENSITY_WIDTH, DENSITY_REACH = 0.1, 4.0  # by which children are picked: its least, and in widths

# Noise.
NOISY_SIZE = 0.57  # the population, over the root of the budget
NOISY_WINDOW = 12  # the fewest generations, and those with no progress for each growth
NOISY_GROWTH, NOISY_MOST_GROWTH = 1.25, 2  # of the population
NOISY_STALL, NOISY_VALLEY, NOISY_WIDENING = 4, 8.0, 1.05  # generations; a ratio of axes; a factor
NOISY_FALLING = 2.5  # standard errors by which more than half the values must beat the last level
NOISY_ROOM, NOISY_WIDEST_MARGIN = 0.5, 2.0  # in standard deviations of a constraint's values

# Bits and orderings.
SHORT_RUN_ON_BITS = 50  # in a shorter one, annealing runs alone
CLIMBING_PATIENCE = 12  # evaluations with no gain, before a climb on bits starts afresh
NARROWER_ORDERINGS = 8  # divides the usual width: annealing is one chain, which gains less from it
HOT, COLD = 2.5, 0.02  # the chance of accepting a worse ordering, times the items: first and last
HOTTEST = 0.07  # the most that this chance can be, and the first on bits
ANNEALING_FINISH = 0.97  # of the budget: from here on it works from the best known point
FIRST_TEMPERATURE = 0.2  # of the first rise
STEERING = 0.15  # the power of the temperature's wanted change that one review makes
MOVE_FADING, LEAST_MOVE_CHANCE = 0.95, 0.04

# The method for very few evaluations.
MODELLED_LENGTH = 40  # the longest run that it serves
# On real variables, descents overtake it sooner: after so many a variable, and so many in all.
REAL_MODELLED_LENGTH, REAL_MODELLED_TOTAL = 24, 160
MODELLED_STEPS = 64  # where more width was asked for, the most steps in all
JAC_STEPS = 3  # for each variable: in fewer steps, the models beat a descent with a gradient
OPENING = 3.0  # evaluations that go to the Gaussian process first
LEAST_OPENING = 15.0  # the same in all, where the budget is twice that
DESCENT_PATIENCE = 2.0  # evaluations with no fruitful gain, before the process gets turns again
FRUITFUL_GAIN = 0.1  # as a share of the spread of the best few values
MOST_EXPLORED = 0.6  # the share of the turns that it then gets at most

# Its Gaussian process.
PROCESS_LENGTH = 0.3  # the length of correlation that it expects, as a share of the diagonal
PROCESS_CANDIDATES = 400  # points in all, among which it picks
PROCESS_STEP = 0.04  # the shortest step from a good point to a candidate
PROCESS_REFINING = 3.0  # divides that, for a step from a hopeful candidate
PROCESS_CHILDREN = 5  # candidates for each parent

# Its trust region.
FIRST_PROBE = 0.3  # the length of the first probes, along the variables
SHORTEST_PROBE = 0.3  # of later ones, in radii
POINTS_A_TERM = 1.4  # that the quadratic is fitted to
MISFIT_POWER = 2.5  # of the distance, with which the function departs from the quadratic
NEAR_RADII = 2.5  # within which a point counts as near
POISED = 0.1  # near points in each direction, for a failed step to be blamed on the radius
RADIUS_SHRINKAGE = 0.7  # after a poor step
MOST_SHRINKAGE = 0.1  # after a poor step that was short too
DISTINCT_STEP = 0.1  # the least difference in length of two steps that are tried together
RESHAPING, MOST_RESHAPING = 0.14, 0.5  # the rate at which its shape follows the curvature; a limit
FLATTEST_BEND = 0.5  # that the shape believes, as a share of the median one
