"""Build an ONNX graph as nested calls."""

from collections.abc import Iterable
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import NodeProto, TensorProto, helper, numpy_helper

from icfnn.numerics.arrays import Floats

Operand = str | float | NDArray[Any]  # a value's name, or a constant
_OPERATORS = {"exp": "Exp", "ln": "Log", "power": "Pow"}


class Graph:
    def __init__(self, reserved: Iterable[str]) -> None:
        """`reserved` are the names of inputs and outputs, which users chose."""
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []
        self.reserved = set(reserved)
        self._names = (name for name in map("t{}".format, count()) if name not in self.reserved)

    def add(
        self, operator: str, *operands: Operand, output: str | None = None, **attributes: Any
    ) -> str:
        """Append a node, and give the name of its result."""
        output = output or next(self._names)
        inputs = [each if isinstance(each, str) else self._constant(each) for each in operands]
        self.nodes.append(helper.make_node(operator, inputs, [output], **attributes))
        return output

    def call(self, function: str, *operands: str | float) -> str:
        """This and `clip` are the `Notation` of a link."""
        doubles = (each if isinstance(each, str) else float(each) for each in operands)
        return self.add(_OPERATORS[function], *doubles)

    def clip(self, value: str, low: float | Floats | None, high: float | Floats | None) -> str:
        for operator, bound in (("Max", low), ("Min", high)):
            value = value if bound is None else self.add(operator, value, np.asarray(bound, float))
        return value

    def sum(self, value: str, axis: int) -> str:
        return self.add("ReduceSum", value, integers(axis), keepdims=0)

    def affine(self, x: str, weights: Floats) -> str:
        """(N, n), (m, n + 1) -> (N, m).

        Products are Gemm, since onnxruntime folds a scale into a MatMul in single precision.
        """
        return self.add("Gemm", x, weights[:, 1:].T, weights[:, :1].T)

    def _constant(self, value: float | NDArray[Any]) -> str:
        name = next(self._names)
        self.constants.append(numpy_helper.from_array(np.asarray(value), name))
        return name


def integers(*values: int) -> NDArray[np.int64]:
    """Axes, shapes and positions, in the type that ONNX wants them."""
    return np.array(values, dtype=np.int64)
