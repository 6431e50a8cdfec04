"""Why a weld is bad, in a few words for an operator: "force 18 % too low in mid-weld"."""

from analysis.signal.curve import Floats

_SUBSTANTIAL = 0.3  # of the height; a share of a smaller value would overstate a change on a flank
_PARTS = ("at the start", "early in the weld", "in mid-weld", "late in the weld", "at the end")


def share_of_size(change: float, usual: float, curve: Floats) -> float:
    """A change at one point of a curve, as a share of the usual value there. Above 0 is further from zero."""
    tallest = float(curve[abs(curve).argmax()])
    if abs(usual) >= _SUBSTANTIAL * abs(tallest):
        return change / usual
    return change / tallest


def off_by(quantity: str, share: float, phase: float | None = None) -> str:
    """`share` is of the usual size, so a compression that is too weak is too low. `phase` is from 0 to 1.

    >>> off_by("force", -0.183, 0.5)
    'force 18 % too low in mid-weld'
    """
    return f"{quantity} {_percent(share)} too {'low' if share < 0 else 'high'} {_when(phase)}".rstrip()


def off_in_length(share: float) -> str:
    """
    >>> off_in_length(0.075)
    'weld 7.5 % too long'
    """
    return f"weld {_percent(share)} too {'short' if share < 0 else 'long'}"


def beyond_limit(what: str, *, too_low: bool, phase: float | None = None) -> str:
    side = "below" if too_low else "above"
    return f"{what} {side} its set limit {_when(phase)}".rstrip()


def _percent(share: float) -> str:
    size = 100 * abs(share)
    return f"{size:.0f} %" if size >= 10 else f"{size:.2g} %"


def _when(phase: float | None) -> str:
    return "" if phase is None else _PARTS[min(int(phase * len(_PARTS)), len(_PARTS) - 1)]
