"""The base of everything that a user declares: a frozen value that refuses bad input in plain words."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from flowstore.declare.describing import abridged, docstring_with_fields, own_text, signature_of
from flowstore.errors import InputError, suggestion

_ARRAYS = np.ndarray | pd.Series | xr.DataArray


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _Described
else:

    class _Described(type(BaseModel)):
        """Lets `help`, `inspect.signature` and completion show a class's fields, and not pydantic's machinery."""

        __signature__ = property(signature_of, lambda cls, pydantics_own: None)

        def __dir__(cls):
            hidden = set(dir(BaseModel))
            return [name for name in super().__dir__() if name not in hidden and not name.startswith("_")]


class Declaration(BaseModel, metaclass=_Described):
    """A frozen pydantic value that rejects unknown fields.

    A field with `Field(kw_only=False)` may be given by position. The docstring under a field describes it and ends
    with its unit in square brackets. A validator names the field at fault by raising `FieldError`.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        use_attribute_docstrings=True,
        defer_build=True,
        json_schema_extra=lambda schema, cls: schema.update(description=own_text(cls)),
    )

    if not TYPE_CHECKING:  # Type checkers derive the signature from the fields.

        def __init__(self, /, *args, **fields):
            try:
                if args:
                    fields = _named(type(self), args, fields)
                super().__init__(**fields)
            except ValidationError as error:
                raise _in_plain_words(error, _title(type(self), fields)) from None

        # Nested values skip this __init__, so that an error in one keeps its path from the outermost.
        __init__.__pydantic_base_init__ = True

        @classmethod
        def model_validate(cls, obj, **options):
            with _also_as_input_error(cls, obj):
                return super().model_validate(obj, **options)

        @classmethod
        def model_validate_json(cls, json_data, **options):
            with _also_as_input_error(cls, {}):
                return super().model_validate_json(json_data, **options)

        def __setattr__(self, name, value):
            with _also_as_input_error(type(self), vars(self)):
                super().__setattr__(name, value)

        def __delattr__(self, name):
            with _also_as_input_error(type(self), vars(self)):
                super().__delattr__(name)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        cls.__doc__ = docstring_with_fields(cls)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: object) -> object:
        if isinstance(data, dict):
            known = cls.model_fields
            for key in data:
                if key not in known:
                    raise FieldError(str(key), f"{cls.__name__} has no such field. {suggestion(str(key), known)}")
        return data

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked like a new one."""
        return type(self)(**{name: getattr(self, name) for name in self.model_fields_set} | changes)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """As `replace`: pydantic's own would let changes pass unchecked."""
        copied = super().model_copy(deep=deep)
        return copied.replace(**update) if update else copied

    def __eq__(self, other: object) -> bool:
        return same(self, other)

    def __hash__(self) -> int:
        return hash((type(self), getattr(self, "name", None)))

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        return ((name, abridged(value)) for name, value in self if name in self.model_fields_set)


class FieldError(ValueError):
    """What a validator of a whole declaration raises to name the field at fault."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(problem)
        self.field = field


class _InvalidError(InputError, ValidationError):
    """What pydantic's own methods raise: callers may catch it as either."""

    def __init__(self, *line_errors: object) -> None:
        """pydantic passes its own arguments, which its `__new__` has taken already."""

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, (self.problem,), vars(self)


@contextmanager
def _also_as_input_error(cls: type[Declaration], fields: object) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        plain = _in_plain_words(error, _title(cls, fields if isinstance(fields, Mapping) else {}))
        details: Any = [
            {**each, "type": each["type"] if "url" in each else PydanticCustomError(each["type"], each["msg"])}
            for each in error.errors()
        ]
        both = _InvalidError.from_exception_data(error.title, details)
        vars(both).update(vars(plain))
        raise both from None


def _named(cls: type[Declaration], args: tuple[object, ...], fields: dict[str, object]) -> dict[str, object]:
    positional = [name for name, field in cls.model_fields.items() if field.kw_only is False]
    named = dict(zip(positional, args, strict=False))
    if len(args) > len(positional):
        allowed = f"only {', '.join(positional)}" if positional else "nothing"
        raise InputError(f"takes {allowed} by position; name the other fields.", component=_title(cls, named))
    for name in named.keys() & fields.keys():
        raise InputError("is given both by position and by name; keep one.", component=_title(cls, named), field=name)
    return named | fields


def _title(cls: type[Declaration], fields: Mapping[str, object]) -> str:
    name, bus = fields.get("name"), fields.get("bus")
    if isinstance(name, str) and name:
        return name
    return f"{cls.__name__}({bus!r})" if isinstance(bus, str) else cls.__name__


def _in_plain_words(error: ValidationError, component: str) -> InputError:
    first = error.errors(include_url=False)[0]
    path = [str(part) for part in first["loc"] if not str(part).startswith(("<", "[key]"))]  # Drop union tags.
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, FieldError):
        path.append(cause.field)
    if cause is not None:
        problem = str(cause)
    elif first["type"] == "frozen_instance":
        problem = f"cannot be changed, as a declaration is frozen; replace({path[0]}=...) gives a changed copy."
    elif first["type"] == "missing":
        problem = "is missing; it has no default, so give it a value."
    else:
        given = repr(first["input"])
        shown = given if len(given) <= 60 else f"a {type(first['input']).__name__}"
        wanted = (
            re.sub(r"^\w+ should", "should", first["msg"])
            .replace("a valid ", "a ")
            .replace("a integer", "a whole number")
        )
        wanted = wanted.replace("a dictionary or instance of", "a mapping of fields, or a")
        wanted = wanted.replace("an instance of Sequence", "a list")
        problem = f"{wanted}, but is {shown}."
    return InputError(problem, component=component, field=".".join(path) or None)


def same(one: Any, other: Any, as_array: Callable[[Any], Any] = lambda value: value) -> bool:
    """Equality that also looks into arrays, where `==` gives no single answer. They pass through `as_array` first."""
    if isinstance(one, Declaration):
        return type(one) is type(other) and same(dict(one), dict(other), as_array)
    if isinstance(one, pd.Index):
        return isinstance(other, pd.Index) and one.equals(other)
    if isinstance(one, _ARRAYS) or isinstance(other, _ARRAYS):
        one, other = as_array(one), as_array(other)
        if type(one) is not type(other):
            return False
        return np.array_equal(one, other, equal_nan=True) if isinstance(one, np.ndarray) else bool(one.equals(other))
    if isinstance(one, Mapping) and isinstance(other, Mapping) and {*one, *other} <= {"scenario", "period"} and one:
        one, other = as_array(one), as_array(other)  # Either may be the outer one.
        if isinstance(one, np.ndarray):
            return isinstance(other, np.ndarray) and np.array_equal(one, other, equal_nan=True)
    if isinstance(one, Mapping):
        return (
            isinstance(other, Mapping)
            and one.keys() == other.keys()
            and all(same(one[key], other[key], as_array) for key in one)
        )
    if isinstance(one, tuple):
        return (
            isinstance(other, tuple)
            and len(one) == len(other)
            and all(same(*pair, as_array) for pair in zip(one, other, strict=True))
        )
    return bool(one == other)
