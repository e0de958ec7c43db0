"""How a saved file is refused, and the check of its header against types."""

import dataclasses
import math
from types import UnionType
from typing import Any, get_args, get_origin

VAST = 1e100  # the square of a number of this size is still far from overflow


def require(holds: Any, otherwise: str) -> None:
    """Refuse the file unless something holds. The error says what is wrong with it."""
    if not holds:
        raise ValueError(otherwise)


def conform(value: Any, kind: Any, place: str = "header") -> Any:
    """Check a value from JSON against a type, and return it as that type.

    `int` stands for a count and `float` for a finite number. A tuple or a dataclass is
    stored as a list. A dict of types asks for exactly those keys.
    """
    wrong = f"its {place} has a value of the wrong kind"
    if isinstance(kind, UnionType):  # of one type and None
        return None if value is None else conform(value, get_args(kind)[0], place)
    if isinstance(kind, dict):
        require(isinstance(value, dict), wrong)
        for key in kind:
            require(key in value, f"its {place} lacks {key!r}")
        require(len(value) == len(kind), f"its {place} has an unknown entry")
        return {key: conform(value[key], kind[key], f"{place}.{key}") for key in kind}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return kind(*_items(value, [f.type for f in dataclasses.fields(kind)], place))
    if get_origin(kind) is tuple:
        return _items(value, get_args(kind), place)
    require(type(value) is (get_origin(kind) or kind), wrong)
    require(kind is not int or value >= 0, wrong)
    require(kind is not float or math.isfinite(value), wrong)
    return value


def _items(value: Any, kinds: Any, place: str) -> tuple[Any, ...]:
    if isinstance(value, list) and kinds[-1] is ...:
        kinds = kinds[:1] * len(value)
    fits = isinstance(value, list) and len(value) == len(kinds)
    require(fits, f"its {place} has a value of the wrong kind")
    return tuple(conform(v, k, place) for v, k in zip(value, kinds, strict=True))
