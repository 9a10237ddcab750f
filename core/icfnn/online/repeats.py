"""Know a batch that a model has already learned, whatever its format or the order of its rows."""

from dataclasses import replace

from icfnn.fitting.ordering import content_of, hashed
from icfnn.model import Model
from icfnn.tables.table import Table

REMEMBERED_BATCHES = 200
FEWEST_ROWS = 5  # a smaller batch may well be the same as an earlier one by chance


def has_learned(model: Model, table: Table) -> bool:
    """Whether the table is one of the latest batches that the model observed."""
    return model.online is not None and _fingerprint(model, table) in model.online.record.batches


def with_batch_noted(model: Model, table: Table) -> Model:
    """A model that has a record, with this table among its batches."""
    assert model.online is not None
    if table.n_rows < FEWEST_ROWS:
        return model
    record = model.online.record
    batches = (*record.batches, _fingerprint(model, table))[-REMEMBERED_BATCHES:]
    return replace(model, online=replace(model.online, record=replace(record, batches=batches)))


def _fingerprint(model: Model, table: Table) -> str:
    columns = (table.column(each.name) for each in (model.target_feature, *model.features))
    return f"{int(hashed(*map(content_of, columns)).sum()):016x}"
