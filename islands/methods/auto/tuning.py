"""Every number of `auto` that was set by measurement.

`python -m bench.tune NAME=VALUE` measures a change to any of them. Lengths are shares of the box,
and counts of evaluations are for each variable, unless a comment says otherwise.
"""

# The method for very few evaluations.
MODELLED_LENGTH = 40  # the longest run that it serves
MODELLED_ROUNDS = 64  # or, where more width was asked for, the most rounds in all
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

# Its trust region.
FIRST_PROBE = 0.3  # the length of the first probes, along the variables
SHORTEST_PROBE = 0.3  # of later ones, in radii
POINTS_A_TERM = 1.4  # that the quadratic is fitted to
MISFIT_POWER = 2.5  # of the distance, with which the function departs from the quadratic
NEAR_RADII = 2.5  # within which a point counts as near
POISED = 0.1  # near points in each direction, for a failed step to be blamed on the radius
RADIUS_GROWTH = 1.8  # after a good step
RADIUS_SHRINKAGE = 0.7  # after a poor one
RESHAPING = 0.12  # the rate at which its shape follows the curvature
FLATTEST_BEND = 0.5  # that the shape believes, as a share of the median one
