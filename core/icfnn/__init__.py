"""TSK-ICFNN: regression and classification by a few correlated, readable fuzzy rules."""

from typing import TYPE_CHECKING

from icfnn import moved

if TYPE_CHECKING:
    from icfnn.errors import InputError, ModelWarning
    from icfnn.estimator import TSKClassifier, TSKRegressor
    from icfnn.evaluation import evaluate
    from icfnn.fitting.train import train
    from icfnn.limits import Limits
    from icfnn.model import Model
    from icfnn.online.updating import update
    from icfnn.tables import ReadOptions, read_table
    from icfnn.training.options import TrainingOptions

__all__ = [
    "InputError",
    "Limits",
    "Model",
    "ModelWarning",
    "ReadOptions",
    "TSKClassifier",
    "TSKRegressor",
    "TrainingOptions",
    "evaluate",
    "read_table",
    "train",
    "update",
]

# Each name is imported on first use, so that `import icfnn` costs nothing.
__getattr__ = moved.forward_names(
    __name__,
    InputError="icfnn.errors:InputError",
    Limits="icfnn.limits:Limits",
    Model="icfnn.model:Model",
    ModelWarning="icfnn.errors:ModelWarning",
    ReadOptions="icfnn.tables:ReadOptions",
    TSKClassifier="icfnn.estimator:TSKClassifier",
    TSKRegressor="icfnn.estimator:TSKRegressor",
    TrainingOptions="icfnn.training.options:TrainingOptions",
    evaluate="icfnn.evaluation:evaluate",
    read_table="icfnn.tables:read_table",
    train="icfnn.fitting:train",
    update="icfnn.online.updating:update",
)
moved.forward_modules(moved.LIBRARY)
