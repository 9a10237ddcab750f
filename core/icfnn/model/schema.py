"""The fields of a model document, which model/README.md describes.

These names are stored, and never change. The classes that compute may be renamed and reshaped, as
long as a class here takes them to the same fields. Public classes that only hold values, such as
`Metrics`, are stored as they are. A new field needs a new `FORMAT`, and a default that says what
the formats before it meant.
"""

from dataclasses import field, replace
from typing import Any, Self

import numpy as np

from icfnn.families import hurdle, intervals, label_sets, links, tally
from icfnn.families.choice import stored_family
from icfnn.families.deciles import Decile
from icfnn.families.metrics import Metrics
from icfnn.inputs import encoder, imputation
from icfnn.inputs.parts import CodePart, DatePart
from icfnn.model import report
from icfnn.model.observed import correlations, drift, memory, sparse_memory, state
from icfnn.model.report import CurvePoint, Recurrence, RuleCount, TrainingFile, Validation
from icfnn.model.series_schema import Series
from icfnn.model.stored import Matrices, Matrix, Stored, SymmetricMatrices, Vector
from icfnn.networks import base, coverage, curves, predictor, sparse
from icfnn.networks.dense import DenseNetwork
from icfnn.numerics.arrays import require, require_array
from icfnn.options import TrainingOptions
from icfnn.tables.table import Feature

FORMAT = 9
_UNCERTAINTIES = {
    "intervals": intervals.Intervals,
    "hurdle": hurdle.HurdleIntervals,
    "sets": label_sets.LabelSets,
}


class NumericInput(Stored, of=encoder.NumericInput):
    low: float
    high: float
    floor: float
    ceiling: float
    fill: float
    log_origin: float | None
    mean: float
    scale: float
    flag_missing: bool
    direction: int = 0


class CategoricalInput(Stored, of=encoder.CategoricalInput):
    labels: tuple[str, ...]
    codes: Matrix


class Encoder(Stored, of=encoder.Encoder):
    inputs: tuple[NumericInput | CategoricalInput, ...]


class Draws(Stored, of=imputation.Draws):
    position: int
    values: Vector
    weights: Vector
    if_missing: bool


class Bend(Stored, of=curves.Spline):
    column: int
    knots: Vector
    values: Vector


class Curves(Stored, of=curves.Curves, bends="splines"):
    slopes: Vector
    bends: tuple[Bend, ...] = ()
    rules: Vector | None = None
    bands: tuple[Bend, ...] = ()


class Head(Stored, of=sparse.Head):
    consequents: Matrix
    curves: Curves
    rule_curves: tuple[Curves, ...] = ()


class Link(Stored, of=links.Link):
    name: links.LinkName = "identity"
    low: float | None = None
    high: float | None = None

    def load(self) -> Self:
        """Its network makes a family of it."""
        return self


class Network(Stored, of=base.Network):
    """Both kinds are stored in the paper's terms. A sparse one has `sides`."""

    projection: Matrix
    centres: Matrix
    transforms: Matrices
    shapes: Vector
    consequents: Matrix
    sides: Matrix | None = None
    curves: Curves | None = None
    link: Link = field(default_factory=Link)
    rivals: tuple[Head, ...] = ()
    rule_curves: tuple[Curves, ...] = ()
    power: float | None = None

    def load(self) -> base.Network:
        link = self.link
        family = stored_family(link.name, link.low, link.high, 1 + len(self.rivals), self.power)
        if self.sides is None:
            is_linear = (
                self.curves is None and self.link.name == "identity" and not self.rule_curves
            )
            require(self.power is None, "only a sparse network has a power")
            require(is_linear, "only a sparse network has curves")
            premises = self.projection, self.centres, self.transforms, self.shapes
            return DenseNetwork(*premises, self.consequents, family)
        k, loaded = self.centres.shape[1], self.loaded_fields()
        require_array("centres", self.centres, (1, k))
        require_array("transforms", self.transforms, (1, k, k))
        require_array("sides", self.sides, (len(self.shapes), k), 1)
        require(self.curves and (self.shapes == 1).all(), "a sparse network is incomplete")
        steepness = self.transforms[0].diagonal().copy()
        is_diagonal = (steepness > 1e-15).all() and np.count_nonzero(self.transforms) == k
        require(is_diagonal, "a sparse network's transform is not a positive diagonal")
        premises = self.projection, self.centres[0], steepness, self.sides
        own = {name: loaded[name] for name in ("consequents", "curves", "rule_curves")}
        return sparse.SparseNetwork(*premises, family=family, other_heads=loaded["rivals"], **own)

    @classmethod
    def dump(cls, source: Any, **given: Any) -> Self:
        link, power = source.link, getattr(source.family, "power", None)
        read_back = stored_family(link.name, link.low, link.high, len(source.heads), power)
        require(read_back == source.family, "The format has no name for this family yet.")
        if not source.is_sparse:
            return super().dump(
                source, sides=None, curves=None, rivals=(), rule_curves=(), power=None
            )
        return super().dump(
            source,
            centres=source.thresholds[None],
            transforms=np.diag(source.steepness)[None],
            shapes=np.ones(source.n_rules),
            rivals=source.other_heads,
            power=power,
        )


class Predictor(Stored, of=predictor.Predictor):
    encoder: Encoder
    networks: tuple[Network, ...]


class End(Stored, of=intervals.Boundary):
    bound: float
    reach: float = 0.0
    exposed: float = 1.0


class Intervals(Stored, of=intervals.Intervals):
    prediction_mean: float
    prediction_scale: float
    weights: Vector
    least: float
    most: float
    scores: Vector
    signs: Vector | None = None
    low: End | None = None
    high: End | None = None


class HurdleIntervals(Stored, of=hurdle.HurdleIntervals):
    prediction_mean: float
    prediction_scale: float
    power: float
    frequency: float | None
    dispersion: float
    heterogeneity: float
    is_whole: bool
    scores: Vector
    low: float
    high: float | None


class LabelSets(Stored, of=label_sets.LabelSets):
    scores: Vector


class Histogram(Stored, of=coverage.Histogram):
    bottoms: Vector
    tops: Vector
    counts: Matrix


class Coverage(Stored, of=coverage.Coverage):
    histograms: tuple[Histogram, ...]
    moments: SymmetricMatrices
    error_weights: Vector
    squared_errors: Vector
    leading: Matrix | None = None
    products: Vector | None = None
    hits: Matrix | None = None
    classes: Matrix | None = None
    tracked: Vector | None = None


class Tally(Stored, of=tally.Tally):
    confusion: Matrix
    counts: Matrices
    sums: Matrix


class Report(Stored, of=report.Report):
    actual: tuple[float, ...]
    predicted: tuple[float, ...]
    learning_curve: tuple[CurvePoint, ...]
    importance: dict[str, float]
    rule_counts: tuple[RuleCount, ...] = ()
    tally: Tally | None = None
    weights: tuple[float, ...] = ()
    recurrence: Recurrence | None = None
    deciles: tuple[Decile, ...] = ()


class Training(Stored, of=state.Training):
    metrics: Metrics
    warnings: tuple[str, ...]
    rmse: float
    checked_rows: float


class InputWatch(Stored, of=drift.DriftMonitor):
    edges: Vector
    trained: Vector
    recent: Vector


class Observed(Stored, of=state.Record):
    updates: int
    target_mean: float
    target_deviation: float
    recent: float
    covered: float
    outside: float
    inputs: tuple[InputWatch, ...]
    weight: float | None = None
    batches: tuple[str, ...] = ()


class SparseMemory(
    Stored,
    of=sparse_memory.SparseMemory,
    masses="knot_weights",
    pulls="gradients",
    gains="working_weights",
    teaching="fits_curves",
):
    networks: tuple[Network, ...]
    masses: tuple[Vector, ...]
    free: Matrix
    pulls: Matrix
    gains: Vector
    teaching: Vector


class Memory(
    Stored,
    of=memory.Memory,
    reach="extents",
    firmness="premise_information",
    bends="curvatures",
    bend_weights="curvature_weights",
    strays="outlier_sums",
    fenced="clipped_rows",
):
    variance: float
    usual_variance: float
    reach: Vector
    firmness: Vector
    idle_rows: Vector
    bends: SymmetricMatrices
    bend_weights: Vector
    strays: Vector
    fenced: Matrix
    sparse: SparseMemory | None = None


class Correlations(Stored, of=correlations.Correlations):
    products: Matrix
    squares: Vector
    error_squares: Vector
    weight_squares: float


class Online(Stored, of=state.Online):
    training: Training
    record: Observed
    memory: Memory
    rules_added: int
    rules_retired: int
    correlations: Correlations | None = None


class Document(Stored):
    name: str | None
    target_feature: Feature
    features: tuple[Feature, ...]
    options: TrainingOptions
    metrics: Metrics
    warnings: tuple[str, ...]
    predictor: Predictor
    intervals: Intervals | None
    coverage: Coverage
    report: Report
    online: Online | None = None
    parts: tuple[DatePart | CodePart, ...] = ()
    validation: Validation | None = None
    mean_weight: float = 1.0
    training_file: TrainingFile | None = None
    description: str | None = None
    classes: tuple[str, ...] = ()
    sets: LabelSets | None = None
    headers: tuple[tuple[str, str], ...] = ()
    hurdle: HurdleIntervals | None = None
    exposure_feature: Feature | None = None
    draws: tuple[Draws, ...] = ()
    allows_for_trends: bool = False
    series: Series | None = None

    def load(self) -> dict[str, Any]:
        """The fields of a `Model`, whose `intervals` may be sets of labels."""
        loaded = self.loaded_fields()
        kinds = {name: loaded.pop(name) for name in _UNCERTAINTIES}
        own = "hurdle" if any(each.power for each in self.predictor.networks) else "intervals"
        own = "sets" if self.classes else own
        has_own = [name for name, each in kinds.items() if each is not None] == [own]
        require(has_own, "a regression needs intervals or a hurdle, and a classifier needs sets")
        if self.classes:
            kinds[own] = replace(kinds[own], threshold=self.options.threshold)
        return loaded | {"intervals": kinds[own]}

    @classmethod
    def dump(cls, source: Any, **given: Any) -> Self:
        own = source.intervals
        kinds = {
            name: own if isinstance(own, each) else None for name, each in _UNCERTAINTIES.items()
        }
        return super().dump(source, **kinds)
