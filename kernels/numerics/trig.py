"""Sines on `Lanes`. libm's are exact to half a unit, but cost ten times the rest of a trial."""

from ..compiler.jit import inline
from ..compiler.lanes import Lanes, multiply_add, nearest_integer, splat

# Chebyshev's approximation of sin(pi r) / r in r^2 for |r| <= 1/2, highest power first.
# Its relative error is below 2.5e-16.
_SERIES = (
    -2.113362735205297e-05,
    0.0004659870158043378,
    -0.0073703643265304155,
    0.08214587881631043,
    -0.599264528825224,
    2.5501640398618677,
    -5.1677127800497855,
    3.1415926535897927,
)


@inline
def _sin_pi_near_zero(r: Lanes) -> Lanes:
    square, total = r * r, splat(_SERIES[0])
    for k in range(1, len(_SERIES)):
        total = multiply_add(total, square, _SERIES[k])
    return total * r


@inline
def sin_pi_squared(x: Lanes) -> Lanes:
    """Give sin(pi x)^2. Twice this is 1 - cos(2 pi x), with no cancellation."""
    sine = _sin_pi_near_zero(x - nearest_integer(x))
    return sine * sine


@inline
def sin_pi(x: Lanes) -> Lanes:
    turns = nearest_integer(x)
    odd = turns - 2.0 * nearest_integer(0.5 * turns)
    return _sin_pi_near_zero(x - turns) * (1.0 - 2.0 * odd * odd)
