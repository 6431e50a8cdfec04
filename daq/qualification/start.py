"""Where a station enters a test."""

from typing import Annotated, NamedTuple

from analysis.checkpoints import Stored


class Start(NamedTuple):
    """Where a station stood when it entered a test."""

    seq: Annotated[int, Stored("seq")] = 0
    cycles: Annotated[int, Stored("cycles")] = 0
    hours: Annotated[float, Stored("hours")] = 0.0
    # The electrode in place where the known history begins. Life events lead from there to the start.
    born_cycles: Annotated[int, Stored("born_cycles")] = 0
    born_hours: Annotated[float, Stored("born_hours")] = 0.0
    failed: Annotated[bool, Stored("failed")] = False
    next_electrode: Annotated[bool, Stored("next_electrode")] = False
    """An electrode that is in use at the start belongs to another lot."""
