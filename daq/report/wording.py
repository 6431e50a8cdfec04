"""How the report writes shares and times."""

from datetime import UTC, datetime

from daq.report.markup import Html, tag


def share(value: float) -> str:
    """One that is exact, such as a plan's risk."""
    return f"{100 * value:.3g} %"


def rough(value: float) -> str:
    """One that is estimated, in whole per cent."""
    return "under 1 %" if value < 0.005 else "over 99 %" if value > 0.995 else f"{100 * value:.0f} %"


def when(time: datetime) -> Html:
    return tag("time", f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S}")
