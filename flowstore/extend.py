"""What the author of a component needs, beyond `Component` and the patterns."""

from flowstore.components import Element, Port
from flowstore.declaration import Declaration, FieldError
from flowstore.fields import (
    Ceiling,
    Efficiency,
    Figure,
    Name,
    NamedProfiles,
    NonNegative,
    NonNegativeProfile,
    Number,
    Positive,
    Profile,
    SetPoints,
    Share,
    Within,
)
from flowstore.horizon import Horizon
from flowstore.model import Answer, Audit, Batch, Firmness, Model, Size
from flowstore.model.expressions import previous
from flowstore.patterns.invest import Sizing
from flowstore.profiles import as_set_points

__all__ = [
    "Answer",
    "Audit",
    "Batch",
    "Ceiling",
    "Declaration",
    "Efficiency",
    "Element",
    "FieldError",
    "Figure",
    "Firmness",
    "Horizon",
    "Model",
    "Name",
    "NamedProfiles",
    "NonNegative",
    "NonNegativeProfile",
    "Number",
    "Port",
    "Positive",
    "Profile",
    "SetPoints",
    "Share",
    "Size",
    "Sizing",
    "Within",
    "as_set_points",
    "previous",
]
