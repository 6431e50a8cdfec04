"""The limits that people have applied at a station, over those of its config."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from analysis.checkpoints import Stored


@dataclass(slots=True)
class AppliedLimits:
    version: Annotated[int, Stored("version")] = 0
    typed: Annotated[Any, Stored("typed")] = field(default_factory=dict)
    """A JSON object with some of the `TYPED_KEYS`. It is replaced, never changed in place."""
    same_signal_since: Annotated[int, Stored("same_signal_since")] = 1
    """The first cycle that was measured as cycles are now. Earlier marks teach nothing."""
