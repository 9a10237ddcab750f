"""A model in a form that runs without icfnn."""

from icfnn.export.onnx_model import to_onnx

__all__ = ["to_onnx"]
