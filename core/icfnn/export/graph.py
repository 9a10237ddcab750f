"""Build an ONNX graph as nested calls."""

from collections.abc import Iterable
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import NodeProto, TensorProto, helper, numpy_helper

Operand = str | float | NDArray[Any]  # a value's name, or a constant


class Graph:
    def __init__(self, reserved: Iterable[str]) -> None:
        """`reserved` are the names of inputs and outputs, which users chose."""
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []
        taken = set(reserved)
        self._names = (name for name in map("t{}".format, count()) if name not in taken)

    def add(
        self, operator: str, *operands: Operand, output: str | None = None, **attributes: Any
    ) -> str:
        """Append a node, and give the name of its result."""
        output = output or next(self._names)
        inputs = [each if isinstance(each, str) else self._constant(each) for each in operands]
        self.nodes.append(helper.make_node(operator, inputs, [output], **attributes))
        return output

    def _constant(self, value: float | NDArray[Any]) -> str:
        name = next(self._names)
        self.constants.append(numpy_helper.from_array(np.asarray(value), name))
        return name


def integers(*values: int) -> NDArray[np.int64]:
    """Axes, shapes and positions, in the type that ONNX wants them."""
    return np.array(values, dtype=np.int64)
