"""A heat pump whose COP follows the temperatures."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from flowstore import Converter, Flow, InputError
from flowstore.extend import Batch, FactorCurve, FieldError, Horizon, Model, Name, Number, Positive, Profile, Within
from flowstore.library.bases.plant import Plant, intake
from flowstore.library.bases.units import PositiveFraction

KELVIN = 273.15
IN_CELSIUS = Within(-100, 200)
"""Wide enough for any heat pump, and narrow enough to refuse a temperature in kelvin."""


class HeatPump(Plant):
    """Draws the flow `name.power` and delivers `name.heat`. Give `rated_cop` or `carnot_share`.

    COP = carnot_share × (sink + 273.15) ÷ max(sink − source, min_lift). It is in `result.table("cop")`,
    before any `cop_curve`. The size is heat, the same at any temperature.
    """

    power_bus: Name = Field(kw_only=False)
    """The bus that it draws from."""
    heat_bus: Name = Field(kw_only=False)
    """The bus that it heats."""
    source_temperature: Annotated[Profile, IN_CELSIUS]
    """That of the air, the water or the ground that it cools. [°C]"""
    sink_temperature: Annotated[Profile, IN_CELSIUS]
    """That of the supply. [°C]"""
    rated_cop: Positive | None = None
    """The datasheet's COP at `rated_temperatures`, from which the share of the ideal follows. [heat/electricity]"""
    rated_temperatures: tuple[Annotated[Number, IN_CELSIUS], Annotated[Number, IN_CELSIUS]] = (7.0, 35.0)
    """The source and the sink at which `rated_cop` holds. Default: A7/W35. [°C]"""
    carnot_share: PositiveFraction | None = None
    """Its COP ÷ that of an ideal heat pump, instead of `rated_cop`. [share]"""
    min_lift: Positive = 15.0
    """A smaller lift from source to sink counts as this, as the ideal COP would grow without end. [K]"""
    cop_curve: FactorCurve | None = None
    """A factor on the COP at some loads, such as {0.3: 1.15, 1.0: 1}. [share of size → factor]"""

    field_names: ClassVar[Mapping[str, str]] = {
        **Plant.field_names,
        "inputs.0.bus": "power_bus",
        "outputs.0.bus": "heat_bus",
    }
    _by_load: ClassVar = ("cop_curve",)
    _refines: ClassVar = {"rated_temperatures": ("rated_cop",)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        source, sink = self.rated_temperatures
        if (self.rated_cop is None) == (self.carnot_share is None):
            raise FieldError("rated_cop", "or carnot_share says how good it is; give one of the two.")
        if source >= sink:
            raise FieldError("rated_temperatures", "should be the source's, then the warmer sink's; swap them.")
        if self.rated_cop and self.rated_cop > (ideal := self._ideal_cop(source, sink)):
            raise FieldError("rated_cop", f"is above the ideal of {ideal:.3g} at rated_temperatures; check both.")
        if self.cop_curve and (factor := max(self.cop_curve.values())) * self._share_of_ideal > 1:
            problem = f"has a factor of {factor:g}, which beats an ideal heat pump; divide each COP by the rated one."
            raise FieldError("cop_curve", problem)
        return self

    def _ideal_cop(self, source: Any, sink: Any) -> Any:
        return (sink + KELVIN) / np.maximum(sink - source, self.min_lift)

    @property
    def _share_of_ideal(self) -> Any:
        return self.rated_cop / self._ideal_cop(*self.rated_temperatures) if self.rated_cop else self.carnot_share

    def _cop(self, horizon: Horizon) -> np.ndarray:
        source, sink = self.profile("source_temperature", horizon), self.profile("sink_temperature", horizon)
        if (source >= sink).all():
            raise InputError("is never above the source's; check which is which.", field="sink_temperature")
        return np.asarray(self._share_of_ideal * self._ideal_cop(source, sink))

    def compose(self, horizon: Horizon) -> Iterable[Converter]:
        yield Converter(
            self.name,
            inputs=[Flow(self.power_bus, name="power")],
            outputs=[self.main_output(self.heat_bus, "heat")],
            factors={"heat": self._cop(horizon)},
            curves={"power": power} if (power := intake(self.cop_curve)) else {},
        )

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        cop = batch.series([pump._cop(model.horizon) for pump in batch])
        model.add_series("cop", lambda answer: cop)
