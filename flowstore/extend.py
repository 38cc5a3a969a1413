"""What the author of a component needs, beyond `Component` and the patterns."""

from flowstore.components import Element, Port
from flowstore.components.flow.curves import LoadRanges
from flowstore.components.result_tables import ResultTables
from flowstore.declare.curves import EfficiencyByLoad, EfficiencyCurve, FactorByLoad, FactorCurve, is_curve
from flowstore.declare.declaration import Declaration, FieldError
from flowstore.declare.fields import (
    Ceiling,
    Efficiency,
    Figure,
    FrozenDict,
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
from flowstore.model import Answer, Audit, Batch, Firmness, Model, Size
from flowstore.model.expressions import previous, weighted_sums
from flowstore.patterns.arrivals import add_arrivals
from flowstore.patterns.invest import Sizing
from flowstore.time.horizon import Horizon
from flowstore.time.profiles import align, as_set_points

__all__ = [
    "Answer",
    "Audit",
    "Batch",
    "Ceiling",
    "Declaration",
    "Efficiency",
    "EfficiencyByLoad",
    "EfficiencyCurve",
    "Element",
    "FactorByLoad",
    "FactorCurve",
    "FieldError",
    "Figure",
    "Firmness",
    "FrozenDict",
    "Horizon",
    "LoadRanges",
    "Model",
    "Name",
    "NamedProfiles",
    "NonNegative",
    "NonNegativeProfile",
    "Number",
    "Port",
    "Positive",
    "Profile",
    "ResultTables",
    "SetPoints",
    "Share",
    "Size",
    "Sizing",
    "Within",
    "add_arrivals",
    "align",
    "as_set_points",
    "is_curve",
    "previous",
    "weighted_sums",
]
