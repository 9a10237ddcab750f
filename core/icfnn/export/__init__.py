"""A model in a form that runs without icfnn."""

from icfnn._compat import forward_names
from icfnn.export.sql import to_sql
from icfnn.model import Model

__all__ = ["to_onnx", "to_sql"]

__getattr__ = forward_names(__name__)


def to_onnx(model: Model) -> bytes:
    """Write a model as an ONNX graph, in double precision.

    Parameters
    ----------
    model : Model
        None of its columns may be nameless.

    Returns
    -------
    bytes
        The content of an .onnx file. It has an input for each feature and an output for the
        target, named after their columns. An exposure is one more input. A classifier's target is
        the label. It also gives `probabilities`, with a column for each of the `classes` that its
        metadata lists.
    """
    model.refuse_forecaster(
        "That cannot be written in ONNX. Export it as JSON, which the library opens."
    )
    from icfnn.export import onnx  # late, as onnx is slow to import

    return onnx.to_onnx(model)
