"""A bare mixed-integer programme on SciPy, to write other tools' equations without any of flowstore."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


class Programme:
    def __init__(self):
        self.columns = []
        self.rows = []

    def variable(self, lower=0.0, upper=np.inf, cost=0.0, integer=False):
        self.columns.append((lower, upper, cost, integer))
        return len(self.columns) - 1

    def binary(self, cost=0.0):
        return self.variable(0, 1, cost, integer=True)

    def at_most(self, terms, limit):
        self.rows.append((terms, -np.inf, limit))

    def equal(self, terms, value):
        self.rows.append((terms, value, value))

    def minimum(self):
        lower, upper, cost, integer = np.array(self.columns, dtype=float).T
        matrix = np.zeros((len(self.rows), len(self.columns)))
        for row, (terms, _, _) in zip(matrix, self.rows, strict=True):
            row[list(terms)] = list(terms.values())
        rows = LinearConstraint(matrix, [row[1] for row in self.rows], [row[2] for row in self.rows])
        answer = milp(
            cost, constraints=rows, integrality=integer, bounds=Bounds(lower, upper), options={"mip_rel_gap": 0}
        )
        assert answer.success, answer.message
        return answer.fun
