"""A solution, read back through the model's own expressions."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from linopy import Variable

from flowstore.declare.arrays import Floats
from flowstore.model.expressions import TERM, Linear, columns_of
from flowstore.model.model import Model


@dataclass(frozen=True)
class Answer:
    """Values and duals, each indexed by linopy label and ending in a zero, which is what the label -1 reads."""

    model: Model
    values: Floats
    row_duals: Floats
    column_duals: Floats

    def value(self, expression: Linear) -> xr.DataArray:
        """The value of a variable or an expression."""
        if isinstance(expression, Variable):
            expression = expression.to_linexpr()
        columns = expression.vars.transpose(*expression.const.dims, TERM).to_numpy()
        coefficients = expression.coeffs.transpose(*expression.const.dims, TERM).to_numpy()
        terms = np.where(columns < 0, 0.0, coefficients * self.values[columns])
        return expression.const.copy(data=terms.sum(axis=-1) + expression.const.to_numpy())

    def dual(self, rows: str, like: xr.DataArray | None = None) -> xr.DataArray:
        """For each row of a block, how the objective changes when its right-hand side rises by one; NaN if absent.

        A block with no rows at all is not in the model; `like` then gives the labels.
        """
        if like is not None and rows not in self.model.linopy.constraints:
            return xr.full_like(like, np.nan, dtype=float)
        labels = self.model.linopy.constraints[rows].labels
        return labels.copy(data=np.where(labels < 0, np.nan, self.row_duals[labels.to_numpy()]))

    def shadow_price(self, variable: Linear) -> xr.DataArray:
        """What is saved when the limit that holds a variable rises by one, be it a bound or a pattern's row.

        It is positive at an upper limit and negative at a lower one.
        """
        columns = columns_of(variable)
        duals = self.column_duals.copy()
        for rows, limited in self.model.limit_rows:
            if rows in self.model.linopy.constraints:
                duals[limited] += self.row_duals[self.model.linopy.constraints[rows].labels.to_numpy()]
        duals[-1] = 0.0
        return columns.copy(data=0.0 - duals[columns.to_numpy()])
