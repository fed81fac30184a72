"""Saved documents back to dataclasses, led by the types of their fields. Nothing is executed."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from occufit.datasets.tables import Array, Labels, Table
from occufit.results.series.named import AllSeries

Data = dict[str, Any]
T = TypeVar("T")


def revived(kind: type[T], data: Data, **given: Any) -> T:
    """A dataclass from its saved keys and the `given` fields.

    A key that an older release did not save takes the field's default. Null is NaN, or what the
    field's metadata name under "null".
    """
    saved: Any = kind
    types = get_type_hints(kind)
    for field in fields(saved):
        if field.name in data and field.name not in given:
            null = field.metadata.get("null", math.nan)
            given[field.name] = _value(types[field.name], data[field.name], null)
    return kind(**given)


def _value(kind: Any, data: Any, null: float) -> Any:
    origin, inner = get_origin(kind), get_args(kind)
    if origin is UnionType:  # something or None
        return None if data is None else _value(inner[0], data, null)
    if kind is float:
        return null if data is None else data + 0  # adding refuses what is no number
    if kind == Array:
        return np.array([null if item is None else item for item in data], dtype=float)
    if kind == Labels:
        return np.array(data, dtype=object)
    if origin is AllSeries:
        return AllSeries(_value(inner[0], item, null) for item in data)
    if origin is tuple:
        return tuple(_value(inner[0], item, null) for item in data)
    if origin is Mapping:
        return {key: _value(inner[1], item, null) for key, item in data.items()}
    if kind is Table:
        kind = {one.kind: one for one in Table.__subclasses__()}[data["kind"]]
    return revived(kind, data) if isinstance(kind, type) and is_dataclass(kind) else data


def table_keys(table: Table) -> Data:
    """A table of measurements as it is saved."""
    return {"kind": table.kind} | {
        key: value for key, value in vars(table).items() if key != "unused"
    }
