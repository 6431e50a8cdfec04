"""JSON for checkpoints and curves, in which NumPy arrays survive bit for bit.

An array is stored as `{"__array__": DTYPE, "shape": [...], "data": BASE64}`. Programs, modes and stations are
keys of mappings, and may be named `__array__` too. Such a mapping is stored as
`{"__array__": "mapping", "items": [[KEY, VALUE], ...]}`, so no key is ever taken for the mark.
"""

import base64
import json
from typing import Any

_MARK = "__array__"
_MARK_AS_KEY = f'"{_MARK}":'


def encode(value: object) -> str:
    text, arrays = _dump(value)
    # Nearly always the arrays account for every mark, which saves walking through the value.
    return text if text.count(_MARK_AS_KEY) == arrays else _dump(_escaped(value))[0]


def decode(text: str) -> Any:
    return json.loads(text, object_hook=_restored if _MARK_AS_KEY in text else None)


def _dump(value: object) -> tuple[str, int]:
    """The JSON text, and how many arrays it holds."""
    from pydantic_core import PydanticSerializationError, to_json  # commands that only read start without it

    arrays = 0

    def from_numpy(array: Any) -> object:
        nonlocal arrays
        if array.ndim == 0:
            return array.item()
        arrays += 1
        data = base64.b64encode(array.tobytes()).decode()
        return {_MARK: array.dtype.str, "shape": array.shape, "data": data}

    try:  # three times as fast as the standard library, and every weld is followed by a checkpoint
        return to_json(value, fallback=from_numpy, inf_nan_mode="constants").decode(), arrays
    except PydanticSerializationError:  # text that is no valid Unicode, such as some file names
        arrays = 0
        return json.dumps(value, default=from_numpy, separators=(",", ":")), arrays


def _escaped(value: object) -> object:
    if isinstance(value, list | tuple):
        return [_escaped(item) for item in value]
    if not isinstance(value, dict):
        return value
    mapping = {key: _escaped(item) for key, item in value.items()}
    return {_MARK: "mapping", "items": list(mapping.items())} if _MARK in mapping else mapping


def _restored(value: dict[str, Any]) -> object:
    # 0.1.0 stored a user's `__array__` unescaped. Its value there is an object or a list, and never a text.
    if not isinstance(kind := value.get(_MARK), str):
        return value
    if kind == "mapping":
        return dict(value["items"])
    import numpy as np  # `status` and `events` start without it

    return np.frombuffer(base64.b64decode(value["data"]), kind).reshape(value["shape"]).copy()
