"""The components and attributes of PyPSA 1.4 that bear on the optimum, with their defaults."""

import re
from dataclasses import dataclass, field
from math import inf, nan

KNOWN_VERSION = (1, 4)

Default = float | bool | str


@dataclass(frozen=True)
class Kind:
    """One kind of PyPSA component.

    Attributes:
        title: PyPSA's name for it.
        static: The attributes that hold for all snapshots.
        varying: The attributes that may also be time series.
    """

    title: str
    static: dict[str, Default]
    varying: dict[str, float] = field(default_factory=dict)

    def default(self, attribute: str) -> Default | None:
        """The default of an attribute, or None if it is unknown. Further ports count as the first."""
        for name in (attribute, self._without_port(attribute)):
            for table in (self.static, self.varying):
                if name in table:
                    return table[name]
        return None

    def may_vary(self, attribute: str) -> bool:
        """Whether the attribute can be a time series."""
        return attribute in self.varying or self._without_port(attribute) in self.varying

    def _without_port(self, attribute: str) -> str:
        return attribute.rstrip("0123456789") if self.title in ("Link", "Process") else attribute


def _sized(nominal: str) -> dict[str, Default]:
    return {
        nominal: 0.0,
        f"{nominal}_mod": 0.0,
        f"{nominal}_extendable": False,
        f"{nominal}_min": 0.0,
        f"{nominal}_max": inf,
        f"{nominal}_set": nan,
        "capital_cost": 0.0,
        "overnight_cost": nan,
        "discount_rate": nan,
        "fom_cost": 0.0,
        "active": True,
        "build_year": 0.0,
        "lifetime": inf,
    }


_ONE_PORT: dict[str, Default] = {"bus": "", "carrier": "", "sign": 1.0}
_BRANCH: dict[str, Default] = {
    **_sized("s_nom"),
    **dict.fromkeys(("bus0", "bus1", "type", "carrier"), ""),
    **dict.fromkeys(("x", "r"), 0.0),
    "num_parallel": 1.0,
    "v_ang_max": inf,
}
_DISPATCHABLE: dict[str, Default] = {
    **_sized("p_nom"),
    **dict.fromkeys(("committable", "maintainable"), False),
    **dict.fromkeys(("min_up_time", "min_down_time", "down_time_before"), 0.0),
    **dict.fromkeys(("p_init", "ramp_limit_start_up", "ramp_limit_shut_down"), nan),
    "up_time_before": 1.0,
}
_MULTIPORT: dict[str, Default] = {
    **_DISPATCHABLE,
    **dict.fromkeys(("bus", "carrier"), ""),
    **dict.fromkeys(("length", "delay"), 0.0),
    "cyclic_delay": True,
}
_PRICED = {"marginal_cost": 0.0, "marginal_cost_quadratic": 0.0, "p_set": nan}
_DISPATCH = {
    **_PRICED,
    **dict.fromkeys(("p_min_pu", "start_up_cost", "shut_down_cost", "stand_by_cost"), 0.0),
    **dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), nan),
    "p_max_pu": 1.0,
}
_STORED = {**_PRICED, "marginal_cost_storage": 0.0, "standing_loss": 0.0}

KINDS = {
    "buses": Kind("Bus", {"v_nom": 1.0, "carrier": "AC", "unit": ""}),
    "carriers": Kind("Carrier", {"co2_emissions": 0.0, "max_growth": inf, "max_relative_growth": 0.0}),
    "loads": Kind("Load", {"bus": "", "sign": -1.0, "active": True}, {"p_set": 0.0}),
    "generators": Kind(
        "Generator",
        {**_ONE_PORT, **_DISPATCHABLE, "e_sum_min": -inf, "e_sum_max": inf},
        {**_DISPATCH, "efficiency": 1.0},
    ),
    "stores": Kind(
        "Store",
        {
            **_ONE_PORT,
            **_sized("e_nom"),
            **dict.fromkeys(("e_initial_per_period", "e_cyclic", "e_cyclic_per_period"), False),
            "e_initial": 0.0,
        },
        {**_STORED, "e_min_pu": 0.0, "e_max_pu": 1.0, "e_set": nan},
    ),
    "storage_units": Kind(
        "StorageUnit",
        {
            **_ONE_PORT,
            **_sized("p_nom"),
            "max_hours": 1.0,
            "state_of_charge_initial": 0.0,
            "state_of_charge_initial_per_period": False,
            "cyclic_state_of_charge": False,
            "cyclic_state_of_charge_per_period": False,
        },
        {
            **_STORED,
            **dict.fromkeys(("p_dispatch_set", "p_store_set", "state_of_charge_set"), nan),
            **dict.fromkeys(("p_max_pu", "efficiency_store", "efficiency_dispatch"), 1.0),
            **dict.fromkeys(("inflow", "spill_cost"), 0.0),
            "p_min_pu": -1.0,
        },
    ),
    "links": Kind("Link", _MULTIPORT, {**_DISPATCH, "efficiency": 1.0}),
    "processes": Kind("Process", _MULTIPORT, {**_DISPATCH, "rate0": -1.0, "rate": 1.0}),
    "lines": Kind("Line", {**_BRANCH, "length": 0.0}, {"s_max_pu": 1.0}),
    "transformers": Kind(
        "Transformer",
        {**_BRANCH, "tap_ratio": 1.0, "tap_position": 0.0, "phase_shift_min": 0.0, "phase_shift_max": 0.0},
        {"s_max_pu": 1.0, "phase_shift": 0.0},
    ),
    "line_types": Kind("LineType", dict.fromkeys(("r_per_length", "x_per_length"), 0.0)),
    "transformer_types": Kind(
        "TransformerType", dict.fromkeys(("s_nom", "vsc", "vscr", "phase_shift", "tap_neutral", "tap_step"), 0.0)
    ),
    "global_constraints": Kind(
        "GlobalConstraint",
        {
            "type": "primary_energy",
            "carrier_attribute": "co2_emissions",
            "bus": "",
            "investment_period": nan,
            "sense": "==",
            "constant": 0.0,
        },
    ),
}

IDLE_KINDS = ("shapes", "shunt_impedances", "sub_networks")
"""Components that PyPSA's optimisation never reads."""

_IDLE_ATTRIBUTES = re.compile(
    # results
    r"[pq]\d*|e|p_dispatch|p_store|state_of_charge|spill|loss|status|start_up|shut_down|n_mod|marginal_price"
    r"|mu(_.+)?|.+_opt|.+_piecewise|maintenance(_.+)?"
    # AC power flow
    r"|q_set|v_nom(_[01])?|v_ang(_min)?|v_mag_pu(_set|_min|_max)?|control|generator|sub_network|model|[bg]"
    r"|[xrgb]_pu(_eff)?|tap_(side|min|max)|f_nom|c_per_length|i_nom|i0|pfe"
    # descriptions
    r"|[xy]|type|carrier|location|color|nice_name|weight|terrain_factor|mounting|cross_section|references"
)


def is_idle(attribute: str) -> bool:
    """Whether an attribute that a kind does not list is known to leave the optimum alone."""
    return _IDLE_ATTRIBUTES.fullmatch(attribute) is not None
