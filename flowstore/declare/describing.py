"""How a declaration shows itself: in `help`, in a signature, and when printed."""

import inspect
import re
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel
from pydantic.fields import FieldInfo

_FIELDS_HEADING = "\n\nFields:\n"


class FieldDescription(NamedTuple):
    """One field; the unit is empty for names and switches."""

    name: str
    default: Any
    unit: str
    meaning: str
    is_positional: bool

    @property
    def is_required(self) -> bool:
        return self.default is inspect.Parameter.empty


def description_and_unit(field: FieldInfo) -> tuple[str, str]:
    """Split a field's docstring."""
    text = " ".join((field.description or "").split())
    match = re.fullmatch(r"(.*?) ?\[([^\[\]]*)\]", text)
    return (match[1], match[2]) if match else (text, "")


def described_fields(kind: type[BaseModel]) -> list[FieldDescription]:
    """The positional fields, then those that must be given, and last those that every component has."""
    found = []
    for name, field in kind.model_fields.items():
        meaning, unit = description_and_unit(field)
        found.append(FieldDescription(name, _default(field), unit, meaning, field.kw_only is False))
    positional = [field for field in found if field.is_positional]
    by_name = (field for field in found if not field.is_positional)
    common = ("build_year", "lifetime") if "build_year" in kind.model_fields else ()
    return positional + sorted(by_name, key=lambda field: (not field.is_required, field.name in common))


def _default(field: FieldInfo) -> Any:
    if field.is_required():
        return inspect.Parameter.empty
    return ... if field.default_factory_takes_validated_data else field.get_default(call_default_factory=True)


def signature_of(kind: type[BaseModel]) -> inspect.Signature:
    """Each field with its default, and its unit in the place of a type."""
    parameters = [
        inspect.Parameter(
            field.name,
            inspect.Parameter.POSITIONAL_OR_KEYWORD if field.is_positional else inspect.Parameter.KEYWORD_ONLY,
            default=field.default,
            annotation=field.unit or inspect.Parameter.empty,
        )
        for field in described_fields(kind)
    ]
    # A subclass may put a required positional field behind an optional one, which a function could not.
    return inspect.Signature(parameters, __validate_parameters__=False)


def docstring_with_fields(kind: type[BaseModel]) -> str:
    """The class's own text, followed by each field's default, unit and meaning."""
    lines = []
    for field in described_fields(kind):
        default = " (required)" if field.is_required else f" = {field.default!r}"
        lines.append(f"    {field.name}{default}{f' [{field.unit}]' if field.unit else ''}")
        lines += textwrap.wrap(field.meaning, 110, initial_indent=" " * 8, subsequent_indent=" " * 8)
    return own_text(kind) + _FIELDS_HEADING + "\n".join(lines)


def own_text(kind: type) -> str:
    """A class's docstring as its author wrote it."""
    return inspect.cleandoc((inspect.getdoc(kind) or "").partition(_FIELDS_HEADING)[0])


class _Shown(str):
    __repr__ = str.__str__


def abridged(value: Any) -> Any:
    """The value for a `repr`, with each series told by its length and range."""
    if isinstance(value, Mapping):
        return {key: abridged(inner) for key, inner in value.items()}
    if isinstance(value, pd.Index) and len(value):
        return _Shown(f"<{len(value):,} steps from {value[0]} to {value[-1]}>")
    if isinstance(value, np.ndarray | pd.Series | xr.DataArray) and value.size > 1 and value.dtype.kind in "iuf":
        numbers = np.asarray(value)
        lowest, highest = np.fmin.reduce(numbers, axis=None), np.fmax.reduce(numbers, axis=None)
        return _Shown(f"<{value.size:,} values from {lowest:.4g} to {highest:.4g}>")
    return value
