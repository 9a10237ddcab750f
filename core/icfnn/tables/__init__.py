"""Tables as people have them, read into typed columns."""

from icfnn._compat import forward_names
from icfnn.tables.options import ReadOptions
from icfnn.tables.reading import read_table, table_from_frame, table_from_records
from icfnn.tables.summary import describe
from icfnn.tables.table import Column, ColumnType, Feature, Table, fold
from icfnn.tables.writing import predictions_csv, write_csv

__all__ = [
    "Column",
    "ColumnType",
    "Feature",
    "ReadOptions",
    "Selection",
    "Table",
    "describe",
    "fold",
    "predictions_csv",
    "read_table",
    "select_columns",
    "table_from_frame",
    "table_from_records",
    "write_csv",
]

__getattr__ = forward_names(
    __name__,
    Selection="icfnn.fitting.selection:Selection",
    select_columns="icfnn.fitting.selection:select_columns",
)
