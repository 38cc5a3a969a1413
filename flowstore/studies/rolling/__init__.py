"""Operate a system window by window.

The model of the whole horizon is built once, and each window is a slice of its matrix in which the past is constant.
So whatever links one step to the next carries over, be it built in or a third party's.

`roll.py` is the way in, and `loop.py` runs the windows. `layout.py` and `decisions.py` cut one out, `window.py` solves
it, and `guide.py`, `levels.py` and `budgets.py` steer it. `forecast/` plans on a forecast and settles.
"""

from flowstore.studies.rolling.roll import rolling

__all__ = ["rolling"]
