"""A trained model, what it says of rows, and the document that stores it."""

from icfnn.families.prediction import Prediction as Prediction
from icfnn.model.model import Model as Model
