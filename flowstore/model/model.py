"""The one model that all components write into."""

from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import linopy
import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Variable
from linopy.constraints import ConstraintBase

from flowstore.declare.arrays import Floats, Ints
from flowstore.errors import InputError, suggestion
from flowstore.model.bounds import Bounds, Firmness, Reason
from flowstore.model.bus_limits import net_draw
from flowstore.model.expressions import Linear, columns_of, from_columns, spread, strict_arithmetic
from flowstore.model.ledger import COST, Entry
from flowstore.model.objective import expected_cost, risk_premium
from flowstore.model.size import Size, SizeRecord
from flowstore.time.horizon import Horizon
from flowstore.time.timeline import Risk

if TYPE_CHECKING:
    from flowstore.model.primal_dual import Answer

Labels = str | Sequence[str | None] | pd.Index
Reader = Callable[["Answer"], xr.DataArray]


class Model:
    """A linopy model, with a record of what its variables, rows and costs mean.

    Attributes:
        linopy: The `linopy.Model`, open to the user's own variables, rows and costs.
        horizon: The steps, periods and scenarios.
        graph: The system's graph.
        warnings: What the result will warn of; a component may append to it.
    """

    def __init__(self, horizon: Horizon, graph: "nx.MultiDiGraph[str]", risk: Risk | None = None) -> None:
        with strict_arithmetic():
            self.linopy = linopy.Model(sparse=True)
        self.horizon = horizon
        self.graph = graph
        self.risk = risk
        self.bounds: list[Bounds] = []
        self.row_reasons: dict[str, Reason] = {}
        self.limit_rows: list[tuple[str, Ints]] = []
        self.state_limits: list[tuple[xr.DataArray, xr.DataArray, xr.DataArray]] = []
        self.sizes: dict[str, SizeRecord] = {}
        self.ledger: list[Entry] = []
        self.pairs: list[Ints] = []
        self.tie_costs: list[tuple[Ints, Floats]] = []
        self.split_flows: set[str] = set()
        self.readers: list[tuple[str, Reader]] = []
        self.warnings: list[str] = []
        self.premium: Entry | None = None
        self._objective: object = None
        self._had_unbooked_costs = False

    def editing(self) -> AbstractContextManager[None]:
        """A `with` block in which linopy refuses NaN and mismatched labels, as it does while components contribute."""
        return strict_arithmetic()

    def add_variable(
        self,
        name: str,
        coords: Sequence[pd.Index],
        *,
        where: xr.DataArray | None = None,
        binary: bool = False,
        integer: bool = False,
    ) -> LinearExpression:
        """Add a variable without bounds; patterns set those. Outside `where` it does not exist and counts as zero."""
        mask = None if where is None or where.all() else where
        variable = self.linopy.add_variables(coords=list(coords), name=name, mask=mask, binary=binary, integer=integer)
        self.bounds.append(Bounds(variable))
        return from_columns(self.linopy, variable.labels.to_numpy(), coords)

    def add_rows(
        self,
        name: str,
        rows: ConstraintBase,
        *,
        where: xr.DataArray | None = None,
        field: str | None = None,
        firmness: Firmness = Firmness.TARGET,
    ) -> None:
        """Add a block of rows, and make sure that none is lost on the way.

        Args:
            name: The name of the block in linopy.
            rows: A comparison of linopy expressions, whose first dimension holds labels of components or flows.
            where: The rows to keep.
            field: The declared field that an explanation blames. Default: the name.
            firmness: How late these rows give way in an explanation.
        """
        wanted = spread(True if where is None else where, rows.rhs)
        if not wanted.any():
            return
        with strict_arithmetic():
            added = self.linopy.add_constraints(rows, name=name, mask=None if wanted.all() else wanted)
        self.row_reasons[name] = Reason(field or name, firmness)
        if added.ncons < int(wanted.sum()):
            _check_dropped_rows(name, rows, wanted, added.labels < 0, field or name)

    def add_cost(self, kind: str, amount: Linear, *, squared: bool = False) -> None:
        """Add to the objective, and to the cost breakdown under `kind` and the labels of the first dimension.

        An amount with a `time` dimension is money spent in each step, and is weighted as steps and periods are. Any
        other counts once. Scenarios count by their probability. With `squared`, each variable enters as its square.
        """
        entry = Entry.of(COST, kind, _expression(amount), self.horizon, self.horizon.cost_weight)
        self.ledger.append(replace(entry, squared=squared))
        if self.is_built:
            self.write_objective(self.ledger[-1:])

    def add_effect(self, effect: str, kind: str, amount: Linear) -> None:
        """Count an amount for each step, or a yearly one for each `period`, towards an effect."""
        if self.is_built:
            raise InputError("is complete once the model is built; add to it in a component.", component=effect)
        self.ledger.append(Entry.of(effect, kind, _expression(amount), self.horizon, self.horizon.weight))

    def add_series(self, name: str, source: Linear | Reader) -> None:
        """Show an expression, or what a function reads from the answer, in the result: `result.table(name)`."""
        if isinstance(source, Variable | LinearExpression):
            self.readers.append((name, lambda answer: answer.value(source)))
        else:
            self.readers.append((name, source))

    def keep_apart(self, first: Linear, second: Linear, switch: Linear | None = None) -> None:
        """Tell the solver that two variables should not both be positive.

        Without a switch this only breaks ties. A switch is a binary whose rows enforce it and that has no other job;
        the solver then makes it integer only in the steps where that matters.
        """
        one, other = columns_of(first).to_numpy().ravel(), columns_of(second).to_numpy().ravel()
        third = np.full_like(one, -1) if switch is None else columns_of(switch).to_numpy().ravel()
        self.pairs.append(np.column_stack([one, other, third])[(one >= 0) & (other >= 0)])

    def only_where_needed(self, switch: Linear) -> None:
        """Tell the solver of binaries that have no cost, share no row, and only forbid some values of other variables.

        It leaves them out with their rows, and puts back those that cannot be set to suit its solution.
        """
        self.keep_apart(switch, switch, switch)

    def on_a_tie_avoid(self, x: Linear, weight: xr.DataArray) -> None:
        """Among equally cheap solutions, prefer the one with the least Σ weight·x, for weights from 0 to 1."""
        columns = columns_of(x)
        weights = spread(weight, columns).to_numpy()
        if (counts := (columns.to_numpy() >= 0) & (weights > 0)).any():
            self.tie_costs.append((columns.to_numpy()[counts], weights[counts]))

    @property
    def tie_break(self) -> Floats | None:
        """Those weights, by variable label."""
        if not self.tie_costs:
            return None
        return np.bincount(*map(np.concatenate, zip(*self.tie_costs, strict=True))).astype(float)

    def variable(self, name: str, labels: Labels, along: pd.Index | None = None) -> LinearExpression:
        """Pick labels from the first dimension of a variable.

        Args:
            name: The name of the variable in linopy.
            labels: Those to pick; an Index lends its name to the dimension.
            along: Other labels to give them. A label of None then stands for zero.
        """
        if name not in self.linopy.variables:
            raise InputError(f"The model has no variable {name!r}. {suggestion(name, self.linopy.variables)}")
        stored = self.linopy.variables[name].labels
        known, *others = (stored.indexes[dim] for dim in stored.dims)
        wanted = _as_index(labels, str(known.name))
        positions = known.get_indexer(wanted)
        for label in wanted[(positions < 0) & wanted.notna()]:
            raise InputError(f"{name} has no {known.name} {label!r}. {suggestion(label, known)}")
        columns = stored.to_numpy()[positions]
        columns[positions < 0] = -1
        return from_columns(self.linopy, columns, [wanted if along is None else along, *others])

    def rate(self, flows: Labels, along: pd.Index | None = None) -> LinearExpression:
        """The rates of flows, by label."""
        return self.variable("flow_rate", flows, along)

    def level(self, storages: Labels, along: pd.Index | None = None) -> LinearExpression:
        """The levels of storages at the end of each step, by name."""
        return self.variable("storage_level", storages, along)

    def size(self, labels: Labels, along: pd.Index | None = None) -> Size:
        """The sizes of flows or the capacities of storages, by label."""
        wanted = _as_index(labels, "size")
        for label in set(wanted.dropna()).difference(self.sizes):
            raise InputError(f"Nothing labelled {label!r} has a size. {suggestion(label, self.sizes)}")
        records = [self.sizes.get(label, SizeRecord(0.0, -1, 0.0, 0.0)) for label in wanted]
        return Size(self.linopy, wanted if along is None else along, records)

    def net_draw(self, bus: str, apart_from: Collection[str]) -> tuple[Floats, Floats]:
        """The least and the most that the other flows of a bus can take from it in each step; may be infinite."""
        return net_draw(self, bus, apart_from)

    def bounds_of(self, column: int) -> Bounds | None:
        """The bounds that a variable label belongs to; None if it was added through linopy alone."""
        return next((bounds for bounds in self.bounds if bounds.first <= column < bounds.end), None)

    @property
    def is_built(self) -> bool:
        """Whether all components have contributed."""
        return self._objective is not None

    @property
    def has_unbooked_costs(self) -> bool:
        """Whether the objective was changed through linopy, so that the ledger does not hold all of it."""
        current = self.linopy.objective.expression
        return self._had_unbooked_costs or (current is not self._objective and current.nterm > 0)

    def write_objective(self, entries: list[Entry]) -> None:
        """Add cost entries to the linopy objective, keeping whatever the user has put there."""
        self._had_unbooked_costs = self.has_unbooked_costs
        with strict_arithmetic():
            if self.risk:
                undone = [self.premium.merged("risk", -1.0)] if self.premium else []
                costs = [entry for entry in self.ledger if entry.account == COST]
                self.premium = risk_premium(self.linopy, costs, self.horizon, self.risk)
                entries = [*entries, *undone, self.premium]
            cost, current = expected_cost(self.linopy, entries, self.horizon), self.linopy.objective.expression
            self.linopy.add_objective(cost + current if current.nterm else cost, overwrite=True)
        self._objective = self.linopy.objective.expression

    def write(self, path: str | PathLike[str]) -> None:
        """Write the model as an LP or MPS file, as the suffix says."""
        if Path(path).suffix not in (".lp", ".mps"):
            raise InputError("should end in .lp or .mps.", file=str(path))
        with strict_arithmetic():
            self.linopy.to_file(Path(path), progress=False)


def _as_index(labels: Labels, dim: str) -> pd.Index:
    if isinstance(labels, pd.Index) and labels.name:
        return labels
    return pd.Index([labels] if isinstance(labels, str) else labels, name=dim, dtype=object)


def _expression(amount: Linear) -> LinearExpression:
    if not isinstance(amount, Variable | LinearExpression):
        raise TypeError(f"An amount is a linear linopy expression, not a {type(amount).__name__}.")
    return amount.to_linexpr() if isinstance(amount, Variable) else amount


def _check_dropped_rows(
    name: str, rows: ConstraintBase, wanted: xr.DataArray, dropped: xr.DataArray, field: str
) -> None:
    """linopy drops a row that has an absent term or no variable. Only one that holds anyway may go."""
    if (wanted & rows.rhs.isnull()).any():
        raise ValueError(f"Rows of {name!r} have a shifted or masked term and would vanish; use .fillna(0) on it.")
    excess = xr.where(rows.sign == "=", abs(rows.rhs), xr.where(rows.sign == "<=", -rows.rhs, rows.rhs))
    broken = wanted & dropped & (excess > 1e-9)
    if broken.any():
        label = str(broken[broken.dims[0]][np.argwhere(broken.to_numpy())[0, 0]].item()) if broken.dims else None
        problem = f"is missed by {float(excess.where(broken).max()):g}, and nothing in it can vary; change or drop it."
        raise InputError(problem, component=label, field=field)
