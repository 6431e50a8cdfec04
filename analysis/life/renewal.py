"""The renewal function: the expected number of failures by a time, when each is replaced as new."""

import numpy as np

from analysis.errors import InputError, NoEstimateError
from analysis.life.data import Floats
from analysis.life.laws import Law, Values, shaped_like

_FEWEST_STEPS, _MOST_STEPS = 2**14, 2**19


def renewal_function(law: Law, time: Values) -> Values:
    """H(time), the solution of H(t) = F(t) + the integral of H(t - x) dF(x).

    It is the expected number of failures by `time` where each failed part is replaced, and F is that of
    `law`.

    >>> from analysis.life import Weibull
    >>> round(renewal_function(Weibull(2.5, 1000), 3000), 6)
    2.972786
    """
    times = np.asarray(time, dtype=float)
    if not np.all((times >= 0) & (times < np.inf)):
        raise InputError(f"time is {time}; expected finite numbers from zero up.")
    check_mean(law)
    spread = law.quantile(0.75) - law.quantile(0.25)
    later = np.zeros_like(times)
    pending = times > 0
    while pending.any():  # times far below the grid's end get a finer grid of their own
        end = float(times[pending].max())
        wanted = min(max(500 * end / max(spread, 1e-300), _FEWEST_STEPS), _MOST_STEPS)
        served = pending & (times >= end / 8)
        grid, solved = later_failures(law, end, 2 ** int(np.ceil(np.log2(wanted))))
        later = np.where(served, np.interp(times, grid, solved), later)
        pending = pending & ~served
    return shaped_like(time, law.cdf(times) + later)


def later_failures(law: Law, end: float, steps: int) -> tuple[Floats, Floats]:
    """A grid from 0 to `end`, and H - F on it: the failures after the first. It is smoother than H.

    H is taken as linear between grid points and integrated exactly against dF, so the mean life is kept
    even where the density is infinite or narrower than a step. That leaves a convolution, solved by FFT.
    """
    step = end / steps
    grid = step * np.arange(steps + 2, dtype=float)
    mean_reliability = np.diff(law.mean_service(grid)) / step
    masses = -np.diff(mean_reliability, prepend=1)
    grid = grid[:-1]
    # H grows without end, so damp it until what wraps around the FFT is below 1e-12.
    size = 4 * steps
    damping = np.exp(np.arange(steps + 1) * (np.log(1e-12) / size))
    kernel = np.fft.rfft(masses * damping, size)
    first = np.fft.rfft(law.cdf(grid) * damping, size)
    later = np.fft.irfft(first * kernel / (1 - kernel), size)[: steps + 1] / damping
    return grid, np.maximum(later, 0)


def check_mean(law: Law) -> None:
    if not 1e-300 < law.mean < 1e300:
        raise NoEstimateError(f"the mean life of this {law.title} law is too extreme to compute with.")
