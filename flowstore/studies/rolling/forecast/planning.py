"""Plan each window on a model of what was expected at its start, from the true state.

A model for each window would take far longer than the solves. So windows that do not overlap share one, in which each
has its own steps as it sees them. The later steps of that model hold what later windows know. Whatever a window needs
of the steps after it therefore comes from an outlook: a model of the whole horizon as it looked at some earlier time.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.declare.nesting import Keys
from flowstore.errors import InputError
from flowstore.model import Model
from flowstore.solvers import Settings, Solution
from flowstore.studies.rolling.decisions import Decisions, Window
from flowstore.studies.rolling.forecast.knowledge import Knowledge
from flowstore.studies.rolling.forecast.profiles import Profiles, with_profiles
from flowstore.studies.rolling.guide import Guide
from flowstore.studies.rolling.implied_bounds import Box
from flowstore.studies.rolling.positions import counterparts, inverse, picked, positions_among
from flowstore.studies.rolling.sliced import SlicedModel
from flowstore.studies.rolling.spans import Span
from flowstore.studies.rolling.window import credited, solve_window
from flowstore.system import System

_OUTLOOKS_FROM_THE_START, _OUTLOOKS_FROM_THE_END = (0, 1, 8, 64), (32, 4)
"""The windows at which the outlook is renewed: early ones learn most, and late ones have final levels to meet."""


class ForecastModel:
    """The model of a system with other profiles.

    Attributes:
        columns, rows: Where its own lie in the true model; -1 if nowhere.
        own_columns, own_rows: Where those of the true model lie in this one.
    """

    def __init__(self, sliced: SlicedModel, truth: SlicedModel, columns: Ints, rows: Ints) -> None:
        self.sliced, self.columns, self.rows, self._truth = sliced, columns, rows, truth
        self.own_columns = inverse(columns, truth.problem.cost.size)
        self.own_rows = inverse(rows, truth.problem.row_lower.size)
        self._decided, self._followed = Decisions(sliced.layout), Decisions(truth.layout)
        self._sums = np.flatnonzero(sliced.is_sum)

    def decided(self, true: Decisions) -> Decisions:
        """The true past, in this model's columns."""
        layout, wraps = self.sliced.layout, self.sliced.levels.wraps
        if true is not self._followed:
            self._decided, self._followed = Decisions(layout), true
        decided = self._decided
        new = np.append(layout.columns(decided.step, true.step), np.flatnonzero(layout.column_last >= decided.step))
        decided.values[new] = picked(true.values, self.columns[new], decided.values[new])
        decided.advance(true.step)
        decided.activity[self._sums] = picked(true.activity, self.rows[self._sums], decided.activity[self._sums])
        bounds = true.bounds.of(self.columns[wraps])
        decided.bounds.lower[wraps], decided.bounds.upper[wraps] = bounds.lower, bounds.upper
        return decided

    def reach(self, true: Decisions, columns: Ints, limits: Box) -> Box:
        """The limits of some true columns, narrowed where this model's later steps ask for that."""
        sliced, own = self.sliced, self.own_columns[columns]
        reach, given = sliced.reach(true.bounds.of(self.columns[sliced.levels.wraps])).of(own), sliced.layout.limits
        exists = (columns >= 0) & (own >= 0)
        return Box(
            np.where(exists & (reach.lower > given.lower[own]), np.maximum(reach.lower, limits.lower), limits.lower),
            np.where(exists & (reach.upper < given.upper[own]), np.minimum(reach.upper, limits.upper), limits.upper),
        )

    def reaching(self, rows: Ints, span: Span) -> Bools:
        """Which of some true rows go on after a window in this model."""
        own = picked(self.own_rows, rows, -1)
        return (own >= 0) & self.sliced.layout.reaching(own, span)

    def with_own_factors(self, window: Window, rows: Ints, columns: Ints, wanted: Bools, true: Decisions) -> Window:
        """Another model's window, in which some rows are those of this one. `rows` and `columns` are as for `eased`."""
        problem, own = window.problem, picked(self.own_rows, rows, -1)
        places = np.flatnonzero(wanted & (own >= 0))
        ours, theirs = self.sliced.problem.matrix[own[places]].tocoo(), problem.matrix.tocoo()
        true_columns, step = self.columns[ours.col], self.sliced.problem.step[ours.col]
        positions = positions_among(columns, true_columns)
        inside, kept = (positions >= 0) & (true_columns >= 0), ~wanted[theirs.row]
        is_past = ~inside & ((step < window.span.start) | self.sliced.lasting[ours.col])
        past = np.bincount(places[ours.row], ours.data * picked(true.values, true_columns, 0.0) * is_past, rows.size)
        entry_rows: Ints = np.append(theirs.row[kept], places[ours.row[inside]])
        entry_columns: Ints = np.append(theirs.col[kept], positions[inside])
        factors: Floats = np.append(theirs.data[kept], ours.data[inside])
        matrix = csr_array((factors, (entry_rows, entry_columns)), shape=problem.matrix.shape)
        constant = np.where(wanted, past, window.constant)
        return replace(window, problem=replace(problem, matrix=matrix), constant=constant)

    def eased(self, window: Window, rows: Ints, columns: Ints, reaching: Bools, *, hopeful: bool = False) -> Window:
        """Another model's window, with the units and the later steps of this one.

        Args:
            window: The window.
            rows, columns: Where its own lie in the true model.
            reaching: The rows that go on after it.
            hopeful: Count on later steps to add nothing to a most total, and all that a least total lacks.
        """
        problem, layout = window.problem, self.sliced.layout
        own = picked(self.own_rows, rows[reaching], -1)
        least, most = layout.after(own, window.span.end)
        if hopeful:
            least, most = least.clip(max=0), np.where(most >= 0, np.inf, most)
        lower, upper, constant = problem.row_lower.copy(), problem.row_upper.copy(), window.constant[reaching]
        lower[reaching] = picked(layout.problem.row_lower, own, -np.inf) - constant - most
        upper[reaching] = picked(layout.problem.row_upper, own, np.inf) - constant - least
        units = problem.units
        if units is not None and layout.problem.units is not None:
            units = picked(layout.problem.units, picked(self.own_columns, columns, -1), units)
        return replace(window, problem=replace(problem, row_lower=lower, row_upper=upper, units=units))

    def plan(
        self, true: Decisions, span: Span, outlook: "ForecastModel", settings: Settings, *, hopeful: bool = False
    ) -> tuple[Window, Solution]:
        """Solve a window of this model."""
        decided, layout, aims = self.decided(true), self.sliced.layout, self.sliced.levels.aims(span)
        window = credited(decided.window(span), aims)
        rows, columns = self.rows[window.rows], self.columns[window.columns]
        reaching = layout.reaching(window.rows, span) | outlook.reaching(rows, span)
        if outlook.sliced.links != self.sliced.links:
            # What the first step after the window keeps of a level, for one, is a factor on the window's last column.
            window = outlook.with_own_factors(window, rows, columns, reaching & ~self.sliced.is_sum[window.rows], true)
        window = outlook.eased(window, rows, columns, reaching, hopeful=hopeful)
        reach = outlook.reach(true, columns, layout.limits.of(window.columns))
        paced = outlook.sliced.paced(window, picked(outlook.own_rows, rows, -1), decided.activity[window.rows])
        return window, solve_window(window, reach, aims, settings, paced)


class Planner:
    """Gives each window its model and its outlook.

    Attributes:
        surprises: For each window, the first of its steps that turns out other than expected; else its stop.
    """

    def __init__(
        self,
        system: System,
        model: Model,
        truth: SlicedModel,
        knowledge: Knowledge,
        spans: list[Span],
        guide: Guide,
    ) -> None:
        self._system, self._model, self._truth, self._guide = system, model, truth, guide
        self._knowledge, self._spans = knowledge, spans
        self.surprises: list[int] = []
        self._shared: list[Profiles] = []
        self._shared_by: list[int] = []
        self._outlooks: dict[int, Profiles] = {} if knowledge.given is None else {0: knowledge.given}
        self._outlook: ForecastModel | None = None
        self._outlook_profiles: Profiles = {}
        self._without_bearing: set[Keys] = set()
        self._built: dict[int, ForecastModel] = {}
        renewals = {*_OUTLOOKS_FROM_THE_START, *(len(spans) - number for number in _OUTLOOKS_FROM_THE_END)}
        ends: list[int] = []
        for number, span in enumerate(spans):
            seen, steps = knowledge.seen(span), slice(span.start, span.end)
            self.surprises.append(self._surprise(seen, span))
            if knowledge.given is None and number in renewals:
                self._outlooks[number] = seen
            if not knowledge.is_given_alone:
                free = next((i for i, end in enumerate(ends) if end <= span.start), len(ends))
                if free == len(ends):
                    self._shared.append({})
                ends[free : free + 1] = [span.end]
                self._shared_by.append(free)
                for keys, values in seen.items():
                    if keys not in self._shared[free]:
                        self._shared[free][keys] = knowledge.actual(keys).copy()
                    self._shared[free][keys][:, steps] = values[:, steps]

    def models(self, number: int) -> tuple[ForecastModel, ForecastModel]:
        """The model of a window, and its outlook. The windows are asked for in order."""
        if number in self._outlooks:
            self._renew_outlook(self._outlooks.pop(number))
        assert self._outlook is not None
        if self._knowledge.is_given_alone:
            return self._outlook, self._outlook
        shared = self._shared_by[number]
        found = self._built.pop(shared, None) or self._model_of(self._shared[shared])[0]
        if shared in self._shared_by[number + 1 : number + 2 * len(self._shared) + 1]:
            self._built[shared] = found
        return found, self._outlook

    def own_model(self, number: int) -> tuple[ForecastModel, System, Model]:
        """One for a window alone, which is its own outlook and has the true past."""
        return self._model_of(self._knowledge.seen(self._spans[number]))

    def _renew_outlook(self, profiles: Profiles) -> None:
        """Most profiles, as prices and demands, are in no row between steps. Once that is seen, it saves the builds."""
        old, actual = self._outlook_profiles, self._knowledge.actual
        changed = {
            keys
            for keys in profiles.keys() | old.keys()
            if not np.array_equal(profiles.get(keys, actual(keys)), old.get(keys, actual(keys)), equal_nan=True)
        }
        if self._outlook is None or changed - self._without_bearing:
            outlook = self._model_of(profiles)[0]
            if self._outlook is not None and outlook.sliced.links == self._outlook.sliced.links:
                self._without_bearing |= changed
            self._outlook, self._outlook_profiles = outlook, profiles

    def _model_of(self, profiles: Profiles) -> tuple[ForecastModel, System, Model]:
        try:
            system = with_profiles(self._system, profiles)
            model = system.build()
        except InputError as error:
            error.problem = f"in the forecast, {error.problem}"
            raise
        sliced = SlicedModel(system.assembly, model, self._guide)
        return ForecastModel(sliced, self._truth, *counterparts(model, self._model)), system, model

    def _surprise(self, seen: Profiles, span: Span) -> int:
        steps, differs = slice(span.start, span.stop), np.zeros(span.stop - span.start, dtype=bool)
        for keys, values in seen.items():
            expected: Floats = values[:, steps]
            actual = self._knowledge.actual(keys)[:, steps]
            differs |= ((expected != actual) & ~(np.isnan(expected) & np.isnan(actual))).any(axis=0)
        return span.start + int(np.append(differs, True).argmax())
