"""Is it worth it? Solve with and without some components, and turn the difference into cash flows."""

from flowstore.studies.appraisal.appraisal import Appraisal
from flowstore.studies.appraisal.appraise import appraise

__all__ = ["Appraisal", "appraise"]
