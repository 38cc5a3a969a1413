"""One HTML page about a result, which works offline."""

from flowstore.report.page import write_report

__all__ = ["write_report"]
