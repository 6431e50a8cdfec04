"""Lets commands share a group of options, which Typer has no way to say."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Each parameter whose type is a dataclass becomes that class's fields, and gets an instance of it.

    A parameter of the command itself takes the place of a field with its name, as to make it required.
    """
    signature = inspect.signature(command)
    groups: dict[str, Any] = {
        name: p.annotation for name, p in signature.parameters.items() if is_dataclass(p.annotation)
    }
    own = {name: p for name, p in signature.parameters.items() if name not in groups}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}
    shared = {key: p for fields in members.values() for key, p in fields.items() if key not in own}

    @wraps(command)
    def spread(**given: Any) -> None:
        made = {name: groups[name](**{key: given[key] for key in members[name]}) for name in groups}
        command(**{name: given[name] for name in own}, **made)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (own | shared).values()]
    spread.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {p.name: p.annotation for p in parameters}
    return spread
