"""Tell a mistake in the data, such as a wrong unit, from the changes that updates are for.

The bounds are wide: rows that pass may still be wrong, but rows that fail would ruin a model.
"""

import numpy as np

from icfnn.families.class_scores import class_shares, log_loss
from icfnn.inputs.exposure import rate_name
from icfnn.inputs.raw import show_value
from icfnn.model import Model
from icfnn.model.observed.status import STANDARD_ERRORS
from icfnn.numerics.arrays import Floats
from icfnn.online.observations import OUTLIER, OUTLIER_SHARE
from icfnn.online.scoring import at_training
from icfnn.tables.table import counted

FEWEST_ROWS = 10  # that can show a fault of the batch as a whole
GROSS_SPREADS = 10.0  # a gross error is above so many standard deviations of the predictions
WRONG_UNIT = 8.0  # the factor between the sizes of the targets and of their predictions
FEW_ROWS_ERRORS = 10.0  # in usual errors: what fewer rows must also be off by, to show that
FAR_RANGES = 5.0  # an input this many times its known range beyond it has another unit
WORSE_THAN_GUESSING = 2.0  # in log loss


def gross_errors(model: Model, y: Floats, predictions: Floats) -> np.ndarray:
    """Marks the targets that are too far from their predictions to be believed."""
    training = at_training(model)
    if model.classes or model.family.is_erratic(training.metrics):
        return np.zeros(len(y), dtype=bool)
    usual = model.online.memory.usual_variance**0.5 if model.online else training.rmse
    limit = max(OUTLIER * usual, GROSS_SPREADS * model.intervals.prediction_scale)
    return np.asarray(np.abs(predictions - y) > limit)


def suspicion(model: Model, raw: Floats, y: Floats, weights: Floats | None) -> str | None:
    """Why these rows look like a mistake, in a sentence, or None if they do not."""
    weights = np.ones(len(y)) if weights is None else weights
    raw, y, weights = (each[weights > 0] for each in (raw, y, weights))
    predictions = model.predictions(raw)
    if not len(y):
        return None
    is_few = len(y) < FEWEST_ROWS
    if not is_few and (found := _of_far_inputs(model, raw)):
        return found
    if model.classes:
        return None if is_few else _of_labels(model, y, predictions, weights)
    return _of_unit(model, y, predictions, weights) or _of_gross_errors(model, y, predictions)


def _of_gross_errors(model: Model, y: Floats, predictions: Floats) -> str | None:
    """A few among sound rows are learned as much smaller errors, and so do no harm."""
    rows = np.flatnonzero(gross_errors(model, y, predictions))
    if len(rows) <= max(OUTLIER_SHARE * len(y), 1) and len(rows) < len(y):
        return None
    name = rate_name(model.target, model.exposure_feature)
    return (
        f"In {len(rows):,} of {counted(len(y), 'row')}, {name} "
        f"is far from anything that the model expects, such as {y[rows[0]]:.6g} where "
        f"{predictions[rows[0]]:.6g} was predicted."
    )


def _of_unit(model: Model, y: Floats, predictions: Floats, weights: Floats) -> str | None:
    training, name = at_training(model), rate_name(model.target, model.exposure_feature)
    actual, expected = (float(np.average(np.abs(v), weights=weights)) for v in (y, predictions))
    if min(actual, expected) * WRONG_UNIT > max(actual, expected):
        return None
    if model.family.is_erratic(training.metrics):  # one large claim, or none, is nothing odd
        errors = weights * (y - predictions)
        chance = max(training.rmse * weights.sum() ** 0.5, np.hypot.reduce(errors))
        is_clear = len(y) >= FEWEST_ROWS and abs(errors.sum()) > STANDARD_ERRORS * chance
    else:  # in most rows, so that one outlier is not taken for a fault of all
        least = 2.0 if len(y) >= FEWEST_ROWS else FEW_ROWS_ERRORS
        errors = np.sort(np.abs(y - predictions))
        is_clear = errors[(len(y) - 1) // 2] > least * training.rmse
    if not is_clear:
        return None
    return (
        f"In {counted(len(y), 'row')}, {name} averages about {actual:.4g} in size where "
        f"{expected:.4g} was predicted, as if it had another unit."
    )


def _of_labels(model: Model, y: Floats, probabilities: Floats, weights: Floats) -> str | None:
    assert model.coverage.classes is not None
    guesses = class_shares(model.coverage.classes.sum(axis=0), len(y))
    ours, guessing = (log_loss(y, each, weights) for each in (probabilities, guesses))
    # Among rare events, a few surprises can outweigh all the other rows.
    is_wrong = probabilities.argmax(axis=1) != y
    if ours <= WORSE_THAN_GUESSING * guessing or is_wrong.mean() < 0.75:
        return None
    return (
        f"In {is_wrong.sum():,} of {len(y):,} rows, {model.target!r} is not the class that the "
        "model finds likeliest. That is far worse than guessing, as if the labels were swapped."
    )


def _of_far_inputs(model: Model, raw: Floats) -> str | None:
    clocks = {clock.positions[0] for clock in model.clocks}
    for position, feature in enumerate(model.features):
        known = model.predictor.encoder.numeric.get(position)
        if known is None or position in clocks | model.reader.unused or known.low == known.high:
            continue
        if 2 * (is_far := model.reader.is_outside(raw, position, FAR_RANGES)).sum() > len(raw):
            numbers = raw[is_far.argmax(), position], known.low, known.high
            value, low, high = (show_value(feature, each) for each in numbers)
            return (
                f"In {is_far.sum():,} of {len(raw):,} rows, {feature.name!r} is far outside its "
                f"known range of {low} to {high}, such as {value}, as if it had another unit."
            )
    return None
