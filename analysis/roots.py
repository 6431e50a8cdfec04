"""Root finding. Importing SciPy's would stall a running daemon for 0.6 s, and add 50 MB to its memory."""

from collections.abc import Callable


def crossing(falling: Callable[[float], float], guess: float, step: float, low: float, high: float) -> float:
    """Where a falling function passes zero, searched outwards from a guess; `low` or `high` if beyond."""
    near = min(max(guess, low), high)
    at_near, tolerance = falling(near), 1e-11 * step
    while True:
        far = min(near + step, high) if at_near > 0 else max(near - step, low)
        if far == near:
            return far
        at_far = falling(far)
        if (at_far > 0) != (at_near > 0):
            return _close_in(falling, near, at_near, far, at_far, tolerance)
        near, at_near, step = far, at_far, 2 * step


def _close_in(
    function: Callable[[float], float], a: float, fa: float, b: float, fb: float, tolerance: float
) -> float:
    """Chandrupatla's method: an inverse parabola where that is safe, and otherwise bisection.

    The root stays between a, the newest point, and b. The point dropped last is c.
    """
    share = 0.5
    while True:
        x = a + share * (b - a)
        fx = function(x)
        if (fx > 0) == (fa > 0):
            c, fc = a, fa
        else:
            b, fb, c, fc = a, fa, b, fb
        a, fa = x, fx
        best = a if abs(fa) < abs(fb) else b
        precision = tolerance + 4e-16 * abs(best)
        if fa == 0 or fb == 0 or abs(b - a) <= 2 * precision:
            return best
        along, up = (a - b) / (c - b), (fa - fb) / (fc - fb)
        share = 0.5
        if up * up < along and (1 - up) * (1 - up) < 1 - along:
            share = fa / (fb - fa) * (fc / (fb - fc)) + (c - a) / (b - a) * (fa / (fc - fa)) * (
                fb / (fc - fb)
            )
        least = precision / abs(b - a)
        share = min(max(share, least), 1 - least)
