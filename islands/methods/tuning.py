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


# Which methods share a run.
SHORT_RUN, LONG_RUN = 400, 2500  # the evaluations below which it is short, and from which long
DESCENT, SWEEP = Terms(0.15, trial=70), Terms(0.03, trial=15)
INFORMED_DESCENT = 0.5  # its share, where it alone can use constraints, a gradient or residuals
CMA_SHARE, CMA_GROWTH, NEAR_SIGMA = 0.3, 4.0, 0.2
CMA_COST_VARIABLES = 12  # that add as much to the cost of a trial as one of DE costs
SRTDE_SHARE, MOST_SRTDE_SHARE = 0.05, 2.0  # for each variable, and in all
SRTDE_SIZE = 23  # individuals for each variable
TEAM_LENGTH = 25_000  # the evaluations that one set of those methods can use well

# How the kind of problem changes that.
MOST_SURROGATE = 24  # variables, for the surrogate's full quadratic model
MOST_DENSE, MOST_CONSTRAINED = 60, 300  # variables of SQP, without and with constraints
SPARE_SLOTS = 0.3  # the share of the width that further descents are to fill
ASYNCHRONOUS_SPARE_SLOTS = 1.5  # a descent then has few points out, as it waits for its slowest
FIT_SHARE = 2.0  # of Levenberg-Marquardt
MIXED_SHARE = 1.0  # times the part of the variables that is discrete
SHORT_MIXED_CHILDREN = 6  # from which each trial is picked
CROWDED_SPACE = 20  # times the budget: in a smaller space, several islands would repeat points
DECADES = 1e4  # positive bounds with this ratio are also searched by their logarithms
VAST_BOX = 100  # times the size of x0, for a box to be also searched at the scale of x0
FIT_DECADES, FIT_FINEST = 10, 1e-3  # that ratio in a fit, and the least size beside the bounds

SHORT_RUN_ON_BITS = 50  # in a shorter one, annealing runs alone
BITS_PATIENCE = 100  # of the GA and PBIL
BITS_HOT = 0.1
CLIMBING_PATIENCE = 12  # evaluations with no gain, before a climb on bits starts afresh
NARROWER_ORDERINGS = 8  # divides the usual width: annealing is one chain, which gains less from it
CHAIN_ITEMS = 8  # with more items, a chain needs so much more of the budget than a team

# The planner.
FAVOUR, BONUS = 4.0, 3.0  # the weights of favour and of credit, beside standing shares of 1 in all
KEPT_FAVOUR = 0.3
FAVOURED_FOR = 4.0  # times its evaluations so far, for an island that has found a new place
NEW_PLACE = 0.02  # lies so far from the last one
NEARING = 20.0  # times the credit, for halving the distance to the target in an epoch
FADING = 0.7  # of a recent gain, from one epoch or iteration to the next
EPOCHS = 32  # an epoch is at least this part of the evaluations so far, and at most that of all
LONGEST_EPOCH = 3000  # evaluations an island
LONGEST_DISCRETE_EPOCH = 500  # where islands may repeat one another's points within an epoch
HASTE = 4  # divides the shortest epoch, where a run may end at any moment
WIDENING = 1 / 32  # with a target, the slots grow as this times the root of the evaluations so far

# Attempts.
ATTEMPTS_SHARE, ATTEMPTS_NEED = 6.0, 20_000  # the second for the square of the variables
ATTEMPT_SIZE, ATTEMPT_LENGTH = 3, 200  # individuals a variable, and evaluations an individual
ARCHIVED_ENDS, SAME_PLACE = 128, 0.015  # and the distance within which two count as one
FRESH_STARTS = 0.3  # the share of attempts that take no notice of those ends
REGION_REACH = 0.4, 2.5  # the least and the most, beside the distance between two ends
DESCENT_NARROWING = 0.2  # of the region in which a descent starts, as it does not search that
FREED = 1.5  # variables in all, on average, that a region does not limit
SETTLED_EXTENT = 0.04  # of a population that sits in one basin
HOPELESS_SPREAD = 0.02  # of a population's values, beside their distance from a better one

# Descents.
DESCENT_STARTS = 2  # random points, of which a descent takes the best
BOLD_DESCENTS, BOLD_TRY = 0.6, 2.0  # the share whose line searches start with a longer step
FAR_OUT = 0.01
FIRST_MARGIN = 1e-6
CATCH_UP_ITERATIONS, CATCH_UP_A_VARIABLE = (
    5.0,
    1.0,
)  # iterations in which a descent must be able to catch up
LIMITED_MEMORY_CATCH_UP = 10.0  # times that, for limited-memory BFGS
JAC_CATCH_UP = 30.0  # times that, where the user's gradient makes an iteration cheap
FIRST_JUDGED = 4  # the iteration from which that is asked
GAIN_FADING = 0.8  # of the recent gain of an iteration
STEEP_DROP, DROP_FADING = (
    100.0,
    0.2,
)  # a recent gain of so many times the last gain fades at this rate
LEVEL_WITH_BEST = 1e-6  # of a descent's whole gain: within this it is not behind
WORTH_RESUMING = 10  # iterations, and two a variable, for an overtaken descent to be carried on
LONG_VALLEY = 10  # iterations in the lead, after which the run waits for a descent
KEEPS_CURVATURE = 0.02  # an overtaken descent does so if the best point is this near
STEP_ASIDE = 1e-4  # from a point at which a descent was stuck at once
FIRST_TRY = 0.2  # the longest first step of a line search
WORTH_A_POINT = 0.03  # the gain that a further point of a line must promise, beside the line's
WORTH_A_GRADIENT = 1.0  # the same, where a new direction costs no more than a point
LINE_STEPS = 8  # the most steps of a line search
GUESS_FACTOR, GUESS_SPREADING = 1.5, 0.25  # between a line's guesses, and the growth of its power
GUESS_BETWEEN = 1.3  # a guess that is too long falls between the short ones, by this factor
FIRST_CONSTRAINED_STEP = 0.5
FIRST_FREE_STEP = 1e4  # far too long: a line search soon mends that, and BFGS lengthens slowly
ON_AXES = 2  # iterations, until differences are measured along the learnt directions
LEAST_SIZE = 0.03  # of a variable near 0, from which the step of its difference follows
LONGEST_PROBE = 0.01  # of a difference along an axis
# A difference along a learnt direction: as a share of the last step, and in units of rounding.
FORWARD_PROBE, CENTRAL_PROBE = (1e-4, 10.0), (1e-2, 1e3)
PROBE_GROWTH = 30.0  # after each further line search that has found nothing
LIMITED_MEMORY_STEPS = 0.05, 0.5  # its first and its longest

# Levenberg-Marquardt.
FIT_CRAWL = 3e-4  # a gain from one Jacobian to the next, as a share of the value
FIT_CATCH_UP = 15.0  # Jacobians in which a descent must be able to catch up with the best value
FIT_FIRST_JUDGED, FIT_FIRST_CRAWL = 2, 4  # Jacobians, after which those two rules hold
FIT_STEADY = 0.3  # of the recent gain: a smaller gain means that it converges, and does not crawl
FIT_STEEP_DROP = 20.0  # times the last gain, which is the most that counts of the earlier gain
FIT_GROWTH, FIT_SHRINKAGE = 2.5, 0.3  # of the radius, after a good step and after a poor one
FIT_LEAST_SIZE = 0.01  # of a variable near 0, by which its steps are weighed
FIT_MOST_STARTS = 16  # random points in all, of which a descent takes the best
FIT_SPARED = 8  # the most steps from one Jacobian
FIT_NEAR_BEST = 0.4  # the share of starts that keep some variables of the best point
FIT_WARPED = 0.6  # the share of starts on the second scale

# The sweep along each variable.
SWEEP_STEPS, SWEEP_HOPS = 0.4, 0.15  # the chances of a step, and of a hop once steps have settled
SWEEP_FIRST, SWEEP_LONGEST, SWEEP_AFTER_JUMP = 0.1, 0.3, 0.005  # lengths of a step
SWEEP_FINEST_HOP = 1e-3  # of the longest
SWEEP_GROWTH, SWEEP_REVERSAL = 1.5, -0.5  # of a step that has helped, and of one that has not

# CMA-ES with a surrogate.
SURROGATE_AGREEMENT = 0.7  # Kendall's tau; Hansen asks for 0.85, which is slower on short budgets
SURROGATE_SIGMA = 0.2  # its first step
SURROGATE_VARIABLES = 8  # for each further point that it evaluates at the start of a generation

# Integers and choices.
MIXED_PATIENCE = 60  # evaluations with no gain, before it starts afresh
MIXED_CROSSING, MIXED_GENES = 0.2, 0.4  # the chances of a second parent, and of each of its genes
MIXED_REALS_ONLY = 0.7  # the chance of changing no discrete variable, times the part that is real
MIXED_BOTH = 0.25  # the chance of changing real variables as well
MIXED_ANY_VALUE, MIXED_REDRAW = 0.15, 0.25  # the chances of a free draw: discrete, and real
MIXED_STEP, MIXED_MOVED = 0.25, 0.3  # the longest real step, and a variable's chance of taking it
MIXED_FINEST = 0.01  # the shortest real step, beside the longest
MIXED_TAIL = 0.7  # the power by which several discrete variables change at once
MIXED_LEVEL = 1e-9  # of the value: a smaller gain is none
MIXED_FEWEST, MIXED_MOST = 8, 40  # individuals in all; each variable adds two
DENSITY_WIDTH, DENSITY_REACH = 0.1, 4.0  # by which children are picked: its least, and in widths
LEAST_DENSITY = 1e-4  # of bad points around a child

# Noise.
NOISY_SIZE = 0.57  # the population, over the root of the budget
NOISY_GENERATIONS = 12  # at least
NOISY_SIGMA = 0.25
NOISY_WINDOW = 12  # generations with no progress, for each growth of the population
NOISY_GROWTH, NOISY_MOST_GROWTH = 1.25, 2
NOISY_STALL, NOISY_VALLEY, NOISY_WIDENING = 4, 8.0, 1.05  # generations; a ratio of axes; a factor
NOISY_FALLING = 2.5  # standard errors by which more than half the values must beat the last level
NOISY_ROOM, NOISY_WIDEST_MARGIN = 0.5, 2.0  # in standard deviations of a constraint's values
NOISY_MARGIN_RATE = 0.3  # of the shortfall, in each generation

# Annealing, on orderings.
HOT, COLD = 2.5, 0.02  # the chance of accepting a worse ordering, times the items: first and last
ANNEALING_FINISH = 0.97  # of the budget: from here on it works from the best known ordering
HOTTEST = 0.3  # the most that this chance can be
FIRST_TEMPERATURE = 0.2  # of the first rise
REVIEWS = 200  # of a run, at which the temperature and the chances of the moves change
SHORTEST_REVIEW, LONGEST_REVIEW = 8, 200  # evaluations in all, between two of them
STEERING, MOST_COOLING = 0.1, 0.8  # the power of the wanted change that one makes, and its limit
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
PROCESS_SPACING = 0.01  # the least distance of two points that it is fitted to
PROCESS_CANDIDATES = 400  # points in all, among which it picks
PROCESS_ANYWHERE = 0.2  # quarters of those that are uniform in the box
PROCESS_STEP = 0.04  # the shortest step from a good point to a candidate
PROCESS_REFINING = 3.0  # divides that, for a step from a hopeful candidate
PROCESS_CHILDREN = 5  # candidates for each parent
PROCESS_MOVED, PROCESS_MORE_MOVED = 0.3, 1.2  # a variable's least chance of moving, and its range

# Its trust region.
FIRST_PROBE = 0.3  # the length of the first probes, along the variables
SHORTEST_PROBE = 0.3  # of later ones, in radii
POINTS_A_TERM = 1.4  # that the quadratic is fitted to
MISFIT_POWER = 2.5  # of the distance, with which the function departs from the quadratic
NEAR_RADII = 2.5  # within which a point counts as near
POISED = 0.1  # near points in each direction, for a failed step to be blamed on the radius
RADIUS_GROWTH = 1.8  # after a good step
RADIUS_SHRINKAGE = 0.7  # after a poor one
MOST_SHRINKAGE = 0.1  # after a poor step that was short too
IDLE_SHRINKAGE = 0.3  # where the model has promised nothing
DISTINCT_STEP = 0.1  # the least difference in length of two steps that are tried together
RESHAPING = 0.12  # the rate at which its shape follows the curvature
RESHAPING_POWER, MOST_RESHAPING = 0.7, 0.5  # of the points of a step, by which that grows; a limit
FLATTEST_BEND = 0.5  # that the shape believes, as a share of the median one
