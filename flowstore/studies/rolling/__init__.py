"""Operate a system window by window.

The model of the whole horizon is built once, and each window is a slice of its matrix in which the past is constant.
So whatever links one step to the next carries over, be it built in or a third party's.
"""

from flowstore.studies.rolling.roll import rolling

__all__ = ["rolling"]
