"""A model as one SELECT."""

from icfnn.errors import InputError
from icfnn.export.sql.classes import LogisticWriter, SoftmaxWriter
from icfnn.export.sql.dense import DenseWriter
from icfnn.export.sql.dialects import DIALECTS, DialectName, comment, name
from icfnn.export.sql.expressions import indented
from icfnn.export.sql.inputs import ROW
from icfnn.export.sql.sparse import SparseWriter
from icfnn.export.sql.writer import Writer
from icfnn.model import Model


def to_sql(
    model: Model,
    dialect: DialectName = "sqlite",
    table: str | None = None,
    db_schema: str | None = None,
    of_class: str | None = None,
) -> str:
    """Write a query that makes a model's predictions inside a database.

    Parameters
    ----------
    model : Model
        Only the columns that it uses are read, and its exposure. Where that is NULL, the rate is
        predicted.
    dialect : {"sqlite", "postgresql"}, default="sqlite"
        The database that will run the query.
    table, db_schema : str, optional
        The table to read and its schema. By default the table has the model's name, or "data".
    of_class : str, optional
        The class whose probability is given. By default it is the second of two, or else the one
        that is predicted.

    Returns
    -------
    str
        A SELECT of the table's rows with a column `prediction`, and a classifier's `probability`.
    """
    model.refuse_forecaster(
        "That cannot be written in SQL. Export it as JSON, which the library opens."
    )
    if dialect not in DIALECTS:
        raise InputError(f"dialect must be 'sqlite' or 'postgresql', not {dialect!r}.")
    source = name(table) if table is not None else name(model.name or "data")
    chosen = None if of_class is None else model.class_position(of_class)
    writer = _writer(model)(model, DIALECTS[dialect], chosen)
    purpose = comment(f"Predicts {model.target}. The steps below run for each row of {ROW}.")
    queries, times = [], writer.inputs.times_exposure()
    for column, value in writer.columns().items():
        lines = writer.dialect.wrapped(list(writer.lines(value)))
        queries.append("\n".join(["(", *indented([purpose, *lines]), f"){times} AS {column}"]))
    whole = source if db_schema is None else f"{name(db_schema)}.{source}"
    return f"SELECT {ROW}.*, {', '.join(queries)}\nFROM {whole} AS {ROW}\n"


def _writer(model: Model) -> type[Writer]:
    if n_classes := model.family.n_classes:
        return LogisticWriter if n_classes == 2 else SoftmaxWriter
    return SparseWriter if model.predictor.is_sparse else DenseWriter
