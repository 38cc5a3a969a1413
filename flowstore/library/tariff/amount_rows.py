"""The energy that each line of a bill is charged for, after any net metering."""

import numpy as np
from linopy import LinearExpression

from flowstore.library.tariff.charges import FEED_IN, BillLine
from flowstore.library.tariff.tariff_model import Axis, TariffModel


def add_amounts(shared: TariffModel) -> LinearExpression:
    """The energy that each line bills. It is a variable only where rows need it, as each is a long sum."""
    lines, energy_of = shared.lines, shared.energy_of
    netted = Axis("line", (line for line in lines.items if _is_netted(shared, line)))
    own = [(shared.meter[line], line.amounts, int(energy_of[line].kind == FEED_IN)) for line in lines.items]
    amounts = shared.of_rates(own, lines.coords)
    if netted:
        exports = shared.of_rates([(shared.meter[line], line.amounts, 1) for line in netted.items], netted.coords)
        amounts = amounts - lines.picked(exports, netted)
    needed = lines.each(
        lambda line: len(line.prices) > 1 or line in netted.position or bool(shared.meter[line].charges.minimums)
    )
    if needed.any():
        summed = shared.model.add_variable("tariff_amount", lines.coords, where=needed)
        shared.require("amount_sum", summed - amounts == 0, needed)
        direct = lines.sums(amounts, lines, ((line, line, 1.0) for line in np.array(lines.items)[~needed]))
        amounts = summed + direct
    if netted:
        net = netted.picked(amounts, lines)
        amounts = amounts + lines.picked(_net_of_surplus(shared, netted, net) - net, netted)
    return amounts


def _is_netted(shared: TariffModel, line: BillLine) -> bool:
    return shared.meter[line].charges.tariff.is_net_metered and bool(shared.meter[line].sold[1].any())


def _net_of_surplus(shared: TariffModel, lines: Axis[BillLine], net: LinearExpression) -> LinearExpression:
    """due − surplus = bought − sold − the surplus that is carried in, with only one of the two above 0."""
    worth: dict[BillLine, float] = {}
    for line in reversed(lines.items):
        later = line.carried_to
        worth[line] = max(worth[later], later.prices.max()) if later else line.payout

    def is_tempting(line: BillLine) -> bool:
        """Whether it could pay to be billed for energy, and to keep the credit for it."""
        meter = shared.meter[line]
        is_free = line.carried_to is not None and meter.charges.minimums  # Under a minimum it costs nothing.
        return worth[line] > min(line.prices.min(), 0.0 if is_free else np.inf) and meter.reach[line][0] < 0

    def most(line: BillLine, limit: str) -> float:
        least, most = shared.meter[line].reach[line]
        amount = max(most if limit == "buy_limit" else -least, 0.0)
        why = "a surplus of net metering can be worth more than energy costs"
        return shared.meter[line].bounded(amount, limit, why) if is_tempting(line) else amount

    most_due, most_surplus = lines.each(lambda x: most(x, "buy_limit")), lines.each(lambda x: most(x, "sell_limit"))
    tempting = lines.each(is_tempting)
    due = shared.variable("due", lines)
    surplus = shared.variable("surplus", lines, upper=most_surplus.where(tempting | (most_surplus == 0)))
    carried = lines.sums(surplus, lines, ((x.carried_to, x, 1.0) for x in lines.items if x.carried_to))
    shared.require("netting", due - surplus - net + carried == 0)
    if tempting.any():
        owing = shared.model.add_variable("tariff_owing", lines.coords, where=tempting, binary=True)
        shared.require("due_mode", due - most_due.where(tempting, 0.0) * owing <= 0, tempting)
        shared.require("surplus_mode", surplus - most_surplus.where(tempting, 0.0) * (1 - owing) <= 0, tempting)
    shared.charge(FEED_IN, surplus * lines.each(lambda line: -line.payout), lines, lines.items)
    return due
