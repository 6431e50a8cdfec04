"""The JSON Schema of all that is published, made from the classes of the events and the states."""

from dataclasses import MISSING, fields
from typing import Any, Literal, get_type_hints

from pydantic import AwareDatetime, Field, create_model
from pydantic.json_schema import GenerateJsonSchema

from daq.model.commands import Reply
from daq.model.events import EVENT_TYPES, EVENT_VERSION, Event, Json
from daq.model.events.base import payload_keys
from daq.model.states import Health, LotTestState, StationState, adapter

_STATES = {"station_state": StationState, "test_state": LotTestState, "health": Health, "reply": Reply}


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def published_schema() -> Json:
    """`$defs` has `event`, each type of event as `TYPE_event`, the states, and the reply to a command."""
    kinds = _STATES | {f"{name}_event": _as_model(kind) for name, kind in EVENT_TYPES.items()}
    parts: Json = {}
    for name, kind in kinds.items():
        schema = adapter(kind).json_schema(schema_generator=_Generator)
        parts |= schema.pop("$defs", {}) | {name: schema | {"title": name}}
    parts["event"] = {"oneOf": [_reference(f"{name}_event") for name in EVENT_TYPES]}
    return {
        "$schema": GenerateJsonSchema.schema_dialect,
        "title": f"What Weldwatch publishes, version {EVENT_VERSION}",
        "description": "A later release may add keys, and types of event.",
        "anyOf": [_reference(name) for name in ("event", *_STATES)],
        "$defs": _link_events(dict(sorted(parts.items()))),
    }


def _as_model(kind: type[Event]) -> type:
    """A key with a default may be missing in an event that an earlier release wrote."""
    hints = get_type_hints(kind, localns={"Comparison": object, "SeenWeld": object})
    keys: dict[str, Any] = {
        "v": (Literal[EVENT_VERSION], ...),
        "id": (str, ...),
        "type": (Literal[kind.type], ...),
        "time": (AwareDatetime, ...),
        **dict.fromkeys(("station", "test"), (str, Field(default_factory=str))),
    }
    for item in fields(kind):
        if item.name in payload_keys(kind):
            required = item.default is MISSING and item.default_factory is MISSING
            keys[item.name] = (hints[item.name], ... if required else Field(default_factory=str))
    described = kind.__doc__ and not kind.__doc__.startswith(f"{kind.__name__}(")
    return create_model(kind.type, __doc__=kind.__doc__ if described else None, **keys)


def _reference(name: str) -> Json:
    return {"$ref": f"#/$defs/{name}"}


def _link_events(part: Any) -> Any:
    """An event inside a state is marked with its type. The mark becomes a reference to that type's schema."""
    if isinstance(part, list):
        return [_link_events(item) for item in part]
    if not isinstance(part, dict):
        return part
    if "x-event" in part:
        return _reference(f"{part['x-event']}_event")
    return {key: _link_events(value) for key, value in part.items()}
