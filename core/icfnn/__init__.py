"""TSK-ICFNN: regression and classification by a few correlated, readable fuzzy rules."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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
_MODULES = {
    "InputError": "errors",
    "Limits": "limits",
    "Model": "model",
    "ModelWarning": "errors",
    "ReadOptions": "tables",
    "TSKClassifier": "estimator",
    "TSKRegressor": "estimator",
    "TrainingOptions": "training.options",
    "evaluate": "evaluation",
    "read_table": "tables",
    "train": "fitting",
    "update": "online.updating",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
