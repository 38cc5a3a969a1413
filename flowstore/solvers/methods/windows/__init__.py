"""Decisions in many steps, such as on and off, searched one window of time at a time.

One search over all of them takes the product of the windows' efforts; apart they take the sum. `schedule` finds
solutions, `bound` proves how good they are with the help of `repricing`, `incumbent` keeps the best of both, and
`rounds` spends more where the gap sits.
"""

from flowstore.solvers.methods.windows.billing_periods import billing_periods
from flowstore.solvers.methods.windows.rounds import solve_in_windows, suits_windows

__all__ = ["billing_periods", "solve_in_windows", "suits_windows"]
