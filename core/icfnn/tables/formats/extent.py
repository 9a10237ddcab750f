"""How much a workbook would take, counted first since running out of memory in calamine is fatal.

calamine allocates the whole rectangle out to a sheet's farthest cell, and copies a shared string
into each cell that refers to it.
"""

from icfnn.limits import Limits
from icfnn.tables.cells import check_shape

CELL_BYTES = 96  # what calamine and Python together spend on each cell of a sheet's rectangle
_LOADED_CELL_BYTES = 32  # calamine's share


class Extent:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.height = self.width = self.held_bytes = self.n_errors = 0

    def next_sheet(self, *, is_kept: bool) -> None:
        """With `is_kept`, the last sheet stays in memory beside this one."""
        self.hold(is_kept * self.height * self.width * _LOADED_CELL_BYTES)
        self.height = self.width = 0

    def reach(self, row: int, column: int) -> None:
        """Of a filled cell, counted from 1."""
        if row > self.height or column > self.width:
            self.height, self.width = max(row, self.height), max(column, self.width)
            check_shape(self.height - 1, self.width, self.limits, cell_bytes=CELL_BYTES)

    def check_declared(self, height: int, width: int) -> None:
        self.limits.check("max_unpacked_bytes", height * width * _LOADED_CELL_BYTES, "A sheet")

    def hold(self, n_bytes: int) -> None:
        self.held_bytes += max(n_bytes, 0)
        self.limits.check("max_unpacked_bytes", self.held_bytes, "The workbook's content")
