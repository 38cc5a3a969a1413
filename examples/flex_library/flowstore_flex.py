"""Flexible loads for flowstore: one that is composed of other components, and one with equations of its own."""

# %% compose
from typing import ClassVar

import numpy as np

import flowstore as fs
from flowstore.extend import Name, NonNegative, NonNegativeProfile, Port, Positive


class ColdStore(fs.Component):
    """A refrigerated building, which stores cold by cooling its goods below their warmest temperature."""

    bus: Name
    """Where its chiller draws electricity."""
    power: Positive
    """The most that the chiller draws. [rate]"""
    cop: Positive
    """The cold that the chiller makes of a unit of electricity. [cold/electricity]"""
    heat_gain: NonNegativeProfile
    """What leaks in through walls and doors. [rate]"""
    heat_capacity: Positive
    """That of the building and its goods. [amount/K]"""
    band: NonNegative
    """How far below the warmest temperature it may be cooled. [K]"""

    field_names: ClassVar = {
        "chiller.inputs.0.bus": "bus",
        "chiller.inputs.0.size": "power",
        "gain.flow.fixed": "heat_gain",
        "capacity": "band",
    }

    def compose(self, horizon):
        cold = f"{self.name}.cold"
        yield fs.Bus(cold)
        yield fs.Converter(
            f"{self.name}.chiller",
            inputs=[fs.Flow(self.bus, name="power", size=self.power)],
            outputs=[fs.Flow(cold, name="cold")],
            factors={"cold": self.cop},
        )
        yield fs.Sink(f"{self.name}.gain", fs.Flow(cold, fixed=self.heat_gain))
        room = self.heat_capacity * self.band
        yield fs.Storage(self.name, charge=fs.Flow(cold), discharge=fs.Flow(cold), capacity=room, cyclic=True)


# %% contribute
class DailyTask(fs.Component):
    """A load that needs an amount of energy each day, at whatever time."""

    bus: Name
    """Where it draws."""
    power: Positive
    """The most that it draws. [rate]"""
    energy: NonNegative
    """What it needs in each calendar day. [amount]"""
    penalty: NonNegative
    """Paid on what it goes without. [money/amount]"""

    def ports(self):
        yield Port(self.name, fs.Flow(self.bus, size=self.power), feeds=False)

    @classmethod
    def contribute(cls, batch, model):
        horizon = model.horizon
        hours = horizon.along_time(horizon.hours)
        day = horizon.along_time(horizon.calendar("day")).rename("day")

        missed = model.add_variable("task_missed", batch.coords, where=batch.alive)
        fs.patterns.basic_bounds(model, missed, lower=0.0)
        done = ((model.rate(batch.labels) + missed) * hours).groupby(day).sum()
        exists = batch.alive.groupby(day).any()
        model.add_rows("task_done", done == batch.numbers("energy"), where=exists, field="energy")
        model.add_cost("penalty", missed * hours * batch.numbers("penalty"))
        model.add_series("missed", missed)

    # %% audit
    @classmethod
    def audit(cls, batch, audit):
        drawn, missed = (audit.series(name, batch.labels) * audit.horizon.hours for name in ("flows", "missed"))
        midnights = np.flatnonzero(np.diff(audit.horizon.calendar("day"), prepend=-1))
        done = np.add.reduceat(drawn + missed, midnights, axis=-1)
        due = batch.profile("energy").where(batch.alive)[..., midnights]
        audit.equal(batch, "energy", done, due)
        audit.cost(batch, "penalty", missed * batch.profile("penalty").to_numpy())
