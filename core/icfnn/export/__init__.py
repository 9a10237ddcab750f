"""A model in a form that runs without icfnn."""

from typing import TYPE_CHECKING

from icfnn.export.sql import to_sql

if TYPE_CHECKING:
    from icfnn.model import Model

__all__ = ["to_onnx", "to_sql"]


def to_onnx(model: "Model") -> bytes:
    """The content of an .onnx file: see `icfnn.export.onnx_model`."""
    from icfnn.export import onnx_model  # late, as onnx is slow to import

    return onnx_model.to_onnx(model)
