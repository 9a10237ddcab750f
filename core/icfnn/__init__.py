"""TSK-ICFNN: regression and classification by a few correlated, readable fuzzy rules."""

from typing import TYPE_CHECKING

from icfnn._compat import forward_names

if TYPE_CHECKING:
    from icfnn.errors import InputError, LimitError, ModelWarning
    from icfnn.estimator import TSKClassifier, TSKRegressor
    from icfnn.evaluation import evaluate
    from icfnn.families.prediction import Prediction, Reason
    from icfnn.fitting.train import train
    from icfnn.limits import Limits
    from icfnn.model import Model
    from icfnn.online.observations import observed_columns
    from icfnn.online.updating import update
    from icfnn.options import TrainingOptions
    from icfnn.series.forecasts import Forecasts
    from icfnn.tables import ReadOptions, read_table

__all__ = [
    "Forecasts",
    "InputError",
    "LimitError",
    "Limits",
    "Model",
    "ModelWarning",
    "Prediction",
    "ReadOptions",
    "Reason",
    "TSKClassifier",
    "TSKRegressor",
    "TrainingOptions",
    "evaluate",
    "observed_columns",
    "read_table",
    "train",
    "update",
]

# Each name is imported on first use, so that `import icfnn` costs nothing.
__getattr__ = forward_names(
    __name__,
    Forecasts="icfnn.series.forecasts:Forecasts",
    InputError="icfnn.errors:InputError",
    LimitError="icfnn.errors:LimitError",
    Limits="icfnn.limits:Limits",
    Model="icfnn.model:Model",
    ModelWarning="icfnn.errors:ModelWarning",
    Prediction="icfnn.families.prediction:Prediction",
    ReadOptions="icfnn.tables:ReadOptions",
    Reason="icfnn.families.prediction:Reason",
    TSKClassifier="icfnn.estimator:TSKClassifier",
    TSKRegressor="icfnn.estimator:TSKRegressor",
    TrainingOptions="icfnn.options:TrainingOptions",
    evaluate="icfnn.evaluation:evaluate",
    observed_columns="icfnn.online.observations:observed_columns",
    read_table="icfnn.tables:read_table",
    train="icfnn.fitting:train",
    update="icfnn.online.updating:update",
)
