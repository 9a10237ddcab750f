"""From a table to a `Model`: hold rows out, choose, fit, measure and calibrate."""

from icfnn._compat import forward_names
from icfnn.fitting.checks import check_trainable
from icfnn.fitting.table import select_for, train_selection
from icfnn.fitting.train import train

__all__ = ["check_trainable", "select_for", "train", "train_selection"]


__getattr__ = forward_names(__name__)
