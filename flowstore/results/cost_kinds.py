"""The kinds of cost in the ledger, in the words of someone who pays them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from flowstore.components import Bus, Reserve, Sink, Source
from flowstore.components.assembly import Assembly
from flowstore.model.ledger import COST
from flowstore.results.ledger import RISK_PREMIUM

if TYPE_CHECKING:
    from flowstore.results.result import Result

INVESTMENT_KINDS = ("investment", "fixed_cost")
ANNUITY, ENERGY, RESERVES, WEAR, RUNNING_COSTS = "annuity", "energy", "reserves", "wear", "running costs"
FEED_IN = "feed-in"

_WORDS = {
    "energy_charge": ENERGY,
    "feed_in": FEED_IN,
    "peak_cost": "demand charges",
    "demand_charge": "demand charges",
    "fixed_charge": "fixed charges",
    "minimum_charge": "fixed charges",
    "fixed_cost": "investment",
    "ageing": WEAR,
    "start_cost": "starts and stops",
    "stop_cost": "starts and stops",
    "running_cost": "running hours",
    "spill_cost": "spill",
    "holding_cost": "holding",
    "risk": "risk premium",
}


class CostLine(NamedTuple):
    """An entry of `result.costs`, given by its position, or a share of one."""

    entry: int
    label: str
    kind: str
    words: str
    share: float
    amount: float

    @property
    def is_risk_premium(self) -> bool:
        """Whether it only weighs the scenarios, and is not paid."""
        return (COST, self.label, self.kind) == RISK_PREMIUM


def cost_lines(result: "Result") -> Iterator[CostLine]:
    """The costs, with that of each `Invest` split into its annuity, its running costs and what is paid whole."""
    costs, assembly, sizes = result.costs, result.assembly, result.sizes
    for entry, ((label, kind), amount) in enumerate(zip(costs.index, costs, strict=True)):
        shares, plan = {cost_kind(assembly, label, kind): 1.0}, assembly.plans.get(label)
        if plan and amount and kind in INVESTMENT_KINDS:
            if kind == "investment":
                once, annual, overnight = plan.costs_at(new := sizes[label] - plan.existing)
                whole, yearly = once * new / amount, {ANNUITY: overnight * plan.annuity, RUNNING_COSTS: annual}
            else:
                whole, yearly = plan.fixed_cost / amount, {ANNUITY: plan.fixed_overnight_cost}
            if total := sum(yearly.values()):
                shares = {words: (1 - whole) * part / total for words, part in yearly.items()} | {"investment": whole}
        elif plan and kind in INVESTMENT_KINDS:
            continue
        yield from (
            CostLine(entry, label, kind, words, share, share * amount) for words, share in shares.items() if share
        )


def cost_kind(assembly: Assembly, label: str, kind: str) -> str:
    """What an entry of `result.costs` is paid for."""
    part = assembly.part_of.get(label)
    if part and kind == "price":
        return RESERVES if isinstance(part.element, Reserve) else f"price of {label}"
    if part and kind in ("cost", "quadratic_cost"):
        if isinstance(part.declared, Bus):
            return label.rpartition(".")[2]
        if assembly.as_declared(label, "cost")[1] == "wear_cost":
            return WEAR
        if part.owners and label == f"{part.owners[-1].name}.sell":
            return FEED_IN
        return ENERGY if isinstance(part.element, Source | Sink) else "operation"
    return _WORDS.get(kind, kind.replace("_", " "))
