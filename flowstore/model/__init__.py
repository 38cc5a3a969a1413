"""The shared linopy model and what components need to write into it and read from it."""

from flowstore.model.audit import Audit
from flowstore.model.batch import Batch
from flowstore.model.bounds import Firmness
from flowstore.model.model import Model
from flowstore.model.primal_dual import Answer
from flowstore.model.size import Size

__all__ = ["Answer", "Audit", "Batch", "Firmness", "Model", "Size"]
