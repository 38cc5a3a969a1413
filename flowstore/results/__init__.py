"""What a solve gives back: an audited result, or an explanation of why there is none."""

from flowstore.results.failures.explanation import explain
from flowstore.results.from_solution import read_result
from flowstore.results.result import Result

__all__ = ["Result", "explain", "read_result"]
