"""The charge and discharge flows of a batch of storages, either of which a storage may lack."""

from typing import TYPE_CHECKING, Literal

from linopy import LinearExpression

from flowstore.model import Batch, Model, Size

if TYPE_CHECKING:
    from flowstore.components.storage.storage import Storage

Side = Literal["charge", "discharge"]
BOTH: tuple[Side, Side] = ("charge", "discharge")


def labels(storages: Batch["Storage"], side: Side) -> list[str | None]:
    """The label of each storage's flow, or None."""
    return [f"{storage.name}.{side}" if getattr(storage, side) else None for storage in storages]


def rates(storages: Batch["Storage"], model: Model, side: Side) -> LinearExpression:
    """The rates along the storages' dimension; zero without the flow."""
    return model.rate(labels(storages, side), storages.labels)


def sizes(storages: Batch["Storage"], model: Model, side: Side) -> Size:
    """The sizes along the storages' dimension; zero without the flow."""
    return model.size(labels(storages, side), storages.labels)
