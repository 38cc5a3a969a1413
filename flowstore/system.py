"""A system: what the user adds components to, builds and solves."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from time import monotonic
from typing import TYPE_CHECKING, Any, Self

import networkx as nx
import numpy as np
import pandas as pd

from flowstore import solvers
from flowstore.components import Effect, Element
from flowstore.components.assembly import Assembly
from flowstore.components.flow.flow import add_flows
from flowstore.components.setting import Setting, Terms
from flowstore.components.unused_fields import unused_fields
from flowstore.errors import InputError, suggestion
from flowstore.graph import graph_of, loose_ends, refuse_unreachable_demand
from flowstore.model import Model
from flowstore.model.ledger import COST
from flowstore.results import Result, explain, read_result
from flowstore.results.display import Display, Displayed
from flowstore.results.overview import overview
from flowstore.solvers import NoOptimumError, Problem, Progress, Settings
from flowstore.solvers.cluster import connected
from flowstore.solvers.problem import Method
from flowstore.time.timeline import Risk, Timeline

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Origin:
    """What the reader of a file knows about a system.

    Attributes:
        locate: Fills in the file and the line of an error.
        warnings: What it found worth telling.
    """

    locate: Callable[[InputError], None] | None = None
    warnings: tuple[str, ...] = ()


class System(Displayed):
    """Buses and the components between them, over a timeline.

    Args:
        time: A `Timeline`, or just its stamps or its number of steps.
        scenarios: The probability of each named scenario. Sizes are shared among them; operation is not.
        risk: Weighs bad scenarios more than their probability does.
        currency: The unit of all money, such as "EUR"; for labels, and to check the units of tables.
        appraisal: The `Terms` that `appraise` takes where it is given none.
    """

    def __init__(
        self,
        time: Timeline | pd.Index | Iterable[Any] | int,
        *,
        scenarios: Mapping[str, float] | None = None,
        risk: Risk | None = None,
        currency: str | None = None,
        appraisal: Terms | None = None,
    ) -> None:
        given: dict[str, Any] = {"time": time, "scenarios": scenarios, "risk": risk}
        try:
            self.setting = Setting(**given, currency=currency, appraisal=appraisal)
        except InputError as error:
            error.component = None
            raise
        self._components: dict[str, Element] = {}
        self.origin = Origin()

    @property
    def time(self) -> Timeline:
        """The timeline."""
        return self.setting.time

    @property
    def scenarios(self) -> Mapping[str, float]:
        """The probability of each scenario; empty if there are none."""
        return dict(self.setting.scenarios or {})

    @property
    def risk(self) -> Risk | None:
        """The attitude to risk; None for neutral."""
        return self.setting.risk

    @property
    def currency(self) -> str | None:
        """The unit of all money; None if it is not declared."""
        return self.setting.currency

    @property
    def components(self) -> Mapping[str, Element]:
        """All that was added, buses and effects too, by name."""
        return dict(self._components)

    def add(self, *components: Element) -> Self:
        """Add buses, effects and components, in any order, and return this system. On an error, none is added."""
        added: dict[str, Element] = {}
        for component in components:
            if not isinstance(component, Element):
                fix = (
                    "Unpack it with *." if isinstance(component, list | tuple) else "Put a Flow in a Source or a Sink."
                )
                raise InputError(
                    f"Only buses, effects and components can be added, not a {type(component).__name__}. {fix}"
                )
            if component.name in self._components or component.name in added:
                raise InputError("is the name of two components; rename one.", component=component.name, field="name")
            added[component.name] = component
        self._components |= added
        self.__dict__.pop("assembly", None)
        self.__dict__.pop("graph", None)
        return self

    def replace(self, *components: Element) -> "System":
        """A new system, in which these take the place of the components with their names."""
        for name in {component.name for component in components} - self._components.keys():
            raise InputError(f"is not in the system. {suggestion(name, self._components)}", component=name)
        merged = self._components | {component.name: component for component in components}
        return system_of(self.setting, merged.values())

    @cached_property
    def assembly(self) -> Assembly:
        """The declarations with composites expanded. For flowstore's own use."""
        return Assembly(self.setting, list(self._components.values()))

    @cached_property
    def graph(self) -> "nx.MultiDiGraph[str]":
        """A read-only networkx graph: buses and components are nodes, and flows are edges whose key is their label."""
        with self.assembly.in_users_words():
            return graph_of(self.assembly)

    def check(self) -> list[str]:
        """Raise for whatever is wrong that can be found without solving, and return the warnings."""
        return self.build().warnings

    def build(self) -> Model:
        """The model, to add rows or costs to, to write to a file, or to pass to `solve`."""
        try:
            return self._build()
        except InputError as error:
            if self.origin.locate:
                self.origin.locate(error)
            raise

    def _build(self) -> Model:
        assembly, graph = self.assembly, self.graph
        if not assembly.ports:
            raise InputError("The system has no flows; add a source, a sink or a storage.")
        refuse_unreachable_demand(graph, assembly)
        model = Model(assembly.horizon, graph, self.risk)
        model.warnings += [
            *self.origin.warnings,
            *assembly.horizon.warnings,
            *loose_ends(graph),
            *assembly.unused_lifetimes(),
            *unused_fields(assembly),
        ]
        with assembly.in_users_words(), model.editing():
            add_flows(assembly.flows, model)
            for kind in assembly.kinds("contribute"):
                kind.contribute(assembly.batch(kind), model)
            model.write_objective([entry for entry in model.ledger if entry.account == COST])
        _refuse_unknown_effects(assembly, model)
        return model

    def solve(
        self,
        model: Model | None = None,
        *,
        gap: float | None = None,
        time_limit: float | None = None,
        method: Method = "auto",
        solver: str = "highs",
        options: Mapping[str, bool | int | float | str] | None = None,
        progress: Callable[[Progress], None] | None = None,
        client: "Client | str | None" = None,
    ) -> Result:
        """Find the sizes and the operation that cost least, and audit them.

        Args:
            model: What `build` gave, perhaps with the user's own rows and costs. Default: a new one.
            gap: Stop when the cost is proven to be within this share of the optimum. Default: 1e-6, but
                without a time limit a search among integers also ends when it stalls, with a warning.
            time_limit: Seconds after which the best solution so far is returned, with its gap.
            method: "auto" picks by the model's structure; "direct" and "sizes-first" force one.
            solver: Any solver that linopy knows.
            options: Passed to the solver, under its own names.
            progress: Called now and then while the solver runs.
            client: A Dask client, or a scheduler's address, for the pieces of a large problem. Default: threads.

        Raises:
            InputError: A declaration is wrong.
            InfeasibleError: Limits are in conflict; the error says which.
            UnboundedError: The cost falls without end; the error says what grows.
            SolverError: There is no answer that can be trusted.
        """
        started = monotonic()
        if model is None:
            model = self.build()
        elif not isinstance(model, Model) or model.graph is not self.graph:
            raise InputError("The model was not built from this system as it is now; call system.build() again.")
        problem = problem_of(model)
        settings = Settings(method, gap, time_limit, solver, options or {}, progress, spent=monotonic() - started)
        try:
            with (
                model.editing() if solver != "highs" else nullcontext(),
                nullcontext() if client is None else connected(client) as connection,
            ):
                solution = solvers.solve(problem, replace(settings, client=connection), model.linopy)
        except NoOptimumError as failure:
            raise explain(failure, self.assembly, model, problem, settings) from None
        return read_result(self.assembly, model, problem, solution)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self.assembly == other.assembly

    def __getstate__(self) -> dict[str, object]:
        """Only the declarations travel to another process; the rest is worked out again."""
        return {
            "setting": self.setting,
            "_components": self._components,
            "origin": Origin(warnings=self.origin.warnings),
        }

    def _display(self) -> Display:
        return overview(self.setting, self._components.values())


def system_of(setting: Setting, components: Iterable[Element] = ()) -> System:
    """A system with a whole setting, so that a copy drops nothing of it."""
    return System(**dict(setting)).add(*components)


def problem_of(model: Model) -> Problem:
    """The arrays that a solver is given."""
    with model.editing():
        pairs = np.concatenate(model.pairs) if model.pairs else np.empty((0, 3), dtype=int)
        return solvers.problem_of(model.linopy, offset=0.0, pairs=pairs, tie_break=model.tie_break)


def _refuse_unknown_effects(assembly: Assembly, model: Model) -> None:
    known = assembly.batch(Effect).labels
    for entry in model.ledger:
        if entry.account != COST and entry.account not in known:
            cause = entry.labels[int(np.diff(entry.matrix.indptr).argmax()) // entry.constant[0].size]
            own_field = f"status.{entry.kind}_effects" if entry.kind in ("start", "running") else "effects"
            component, field = assembly.as_declared(cause, own_field)
            fix = suggestion(entry.account, known) if len(known) else f"Add Effect({entry.account!r})."
            raise InputError(f"there is no effect {entry.account!r}. {fix}", component=component, field=field)
