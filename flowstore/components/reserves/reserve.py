"""A reserve product's fields, and what is paid or required."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from flowstore.components.component import Element
from flowstore.fields import Name, NonNegative, NonNegativeProfile, Positive, Profile


class Reserve(Element):
    """Power that is held ready, for a price or to meet a requirement. It is not called, so it moves no energy."""

    direction: Literal["up", "down", "symmetric"]
    """Up is more into a bus or less out of it, down is the reverse, and a symmetric offer holds both ready."""
    providers: Annotated[tuple[Name, ...], BeforeValidator(lambda names: [names] if isinstance(names, str) else names)]
    """Who may offer: names of storages and labels of flows."""
    price: Profile | None = None
    """Earned by all that is offered. [money/(rate·h)]"""
    requirement: NonNegativeProfile | None = None
    """The least that all providers offer together. [rate]"""
    block: Positive | None = None
    """Each offer stays the same for this long, counted from midnight. Default: it may change in every step. [h]"""
    duration: NonNegative | None = None
    """How long a storage must be able to deliver its offer. Needed if a storage provides. [h]"""
