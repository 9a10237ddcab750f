"""The fields that a forecaster adds to a model document. `schema` says how they may change."""

import base64
import binascii
import zlib
from typing import Any, Self

import numpy as np

from icfnn.errors import InputError
from icfnn.model.stored import Stored, Vector
from icfnn.numerics.arrays import require
from icfnn.series import drivers, history, inputs, intervals, state
from icfnn.series.reading import Columns
from icfnn.series.scale import Scale
from icfnn.series.smoothing import Smoothing
from icfnn.series.state import StepScores
from icfnn.series.timeline import Timeline


class History(Stored, of=history.History):
    timeline: Timeline
    start: int
    series: tuple[str, ...]
    columns: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]
    length: int
    cells: str  # little-endian doubles, by column, series and step, in zlib's format and Base64

    def load(self) -> history.History:
        shape = len(self.columns), len(self.series), self.length
        require(min(shape) > 0, "the history is empty")
        size = 8 * shape[0] * shape[1] * shape[2]
        try:
            data = zlib.decompressobj().decompress(
                base64.b64decode(self.cells, validate=True), size
            )
        except (binascii.Error, zlib.error, ValueError, OverflowError):
            raise InputError("the history is damaged") from None
        require(len(data) == size, "the history is uneven")
        cells = np.frombuffer(data, "<f8").reshape(shape)
        return history.History(
            self.timeline, self.start, self.series, self.columns, self.labels, cells
        )

    @classmethod
    def dump(cls, source: Any, **given: Any) -> Self:
        packed = zlib.compress(source.cells.astype("<f8").tobytes(), 1)
        return super().dump(
            source, length=source.cells.shape[2], cells=base64.b64encode(packed).decode()
        )


class Effect(Stored, of=drivers.Effect):
    name: str
    amounts: Vector
    knots: Vector
    labels: tuple[str, ...]


class Design(Stored, of=inputs.Design):
    horizon: int
    holidays: str | None
    keys: tuple[str, ...]
    ahead: tuple[str, ...]
    fixed: tuple[str, ...]
    relative: tuple[str, ...]
    past: tuple[tuple[str, int], ...]
    trained_until: int
    periods: tuple[int, ...]
    scale: Scale
    effects: tuple[Effect, ...]
    smoothing: Smoothing


class StepIntervals(Stored, of=intervals.StepIntervals):
    spreads: Vector
    scores: Vector


class Series(Stored, of=state.SeriesState):
    columns: Columns
    history: History
    design: Design
    intervals: StepIntervals
    bounds: tuple[float | None, float | None]
    is_whole: bool
    by_step: tuple[StepScores, ...]
    naive_period: int
    n_warnings: int
