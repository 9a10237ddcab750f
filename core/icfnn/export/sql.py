"""A model as one SELECT."""

from icfnn.errors import InputError
from icfnn.export.sql_classes import SoftmaxWriter, TwoClassWriter
from icfnn.export.sql_dialects import DIALECTS, DialectName, comment, name
from icfnn.export.sql_inputs import ROW
from icfnn.export.sql_steps import Writer, indented
from icfnn.model import Model


def to_sql(
    model: Model,
    dialect: DialectName = "sqlite",
    table: str | None = None,
    db_schema: str | None = None,
    of_class: str | None = None,
) -> str:
    """It gives the rows of `table` with a column `prediction`. The default is the model's name.

    A classifier's also has `probability`. That is of `of_class`, or by default of the second class
    of two, or else of the class predicted.
    """
    if dialect not in DIALECTS:
        raise InputError(f"dialect must be 'sqlite' or 'postgresql', not {dialect!r}.")
    source = name(table) if table is not None else name(model.name or "data")
    chosen = None if of_class is None else model.class_position(of_class)
    if model.classes:
        kind = SoftmaxWriter if len(model.classes) > 2 else TwoClassWriter
        writer: Writer = kind(model, DIALECTS[dialect], chosen)
    else:
        writer = Writer(model, DIALECTS[dialect])
    purpose = comment(f"Predicts {model.target}. Each step has one row, for the row of {ROW}.")
    queries = []
    for column, value in writer.columns().items():
        lines = writer.dialect.wrapped(list(writer.lines(value)))
        queries.append("\n".join(["(", *indented([purpose, *lines]), f") AS {column}"]))
    whole = source if db_schema is None else f"{name(db_schema)}.{source}"
    return f"SELECT {ROW}.*, {', '.join(queries)}\nFROM {whole} AS {ROW}\n"
