"""What a reader must be told to predict a row that has gaps."""

from collections.abc import Sequence

from icfnn.inputs.imputation import Imputer
from icfnn.rules.book import Imputation
from icfnn.tables.table import Feature

GAPS_NOTE = (
    "If a row has a new category, or lacks a value that was seldom or never missing in training, "
    "predict it once with each value that the input had in training. Then average those "
    "predictions, weighted by how common each value was."
)


def imputations_of(features: Sequence[Feature], imputer: Imputer) -> list[Imputation]:
    found = []
    for each in imputer.draws:
        values, known = each.values.tolist(), imputer.encoder.categorical.get(each.position)
        labels = known.labels if known else ()
        drawn = tuple(labels[int(value)] for value in values) if labels else tuple(values)
        name, weights = features[each.position].name, tuple(each.weights.tolist())
        found.append(Imputation(name, drawn, weights, each.if_missing, labels))
    return found
