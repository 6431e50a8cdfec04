"""What the operator's commands do at a station. Each module registers its own with `dispatch`."""

from daq.station.commands import correcting, dressing, ending_a_life, marks_and_limits, teaching
from daq.station.commands.dispatch import operate

__all__ = ["correcting", "dressing", "ending_a_life", "marks_and_limits", "operate", "teaching"]
