"""A trained model, what it says of rows, and the document that stores it."""

from icfnn.model.model import Model as Model
from icfnn.model.prediction import Prediction as Prediction
