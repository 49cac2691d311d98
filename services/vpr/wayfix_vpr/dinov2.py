"""Builds the first layers of DINOv2-small (Oquab et al., 2023) as an ONNX graph, from its weights alone.

The graph ends at the attention values of a late layer, which suit place recognition better than the last layer's
tokens (AnyLoc, Keetha et al., 2023).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper

from wayfix_core.arrays import Singles

SIDE, PATCH, WIDTH, HEADS = 224, 14, 384, 6
GRID = SIDE // PATCH
LAST_LAYER = 8
# Seven bits: with eight, x86 processors that lack VNNI overflow while they add the products.
WEIGHT_LIMIT = 63


def build(weights: Mapping[str, Singles], *, quantised: bool = True) -> onnx.ModelProto:
    """A 1 × 3 × 224 × 224 image goes in, and 1 × 256 × 384 patch features come out."""
    graph = _Graph(weights, quantised)
    tokens = graph.embed("image")
    for layer in range(LAST_LAYER):
        tokens = graph.attend(tokens, f"encoder.layer.{layer}")
        tokens = graph.feed_forward(tokens, f"encoder.layer.{layer}")
    last = f"encoder.layer.{LAST_LAYER}"
    values = graph.linear(graph.norm(tokens, f"{last}.norm1"), f"{last}.attention.attention.value")
    return graph.finish(graph.op("Gather", values, graph.constant(np.arange(1, GRID**2 + 1), np.int64), axis=1))


def _bicubic(source: int, target: int) -> Singles:
    """The matrix that resamples one axis as PyTorch does: Keys' kernel at a = -0.75, with no anti-aliasing."""
    centres = (np.arange(target) + 0.5) * source / target - 0.5
    taps = np.floor(centres)[:, None] + np.arange(-1, 3)
    gap = np.abs(centres[:, None] - taps)
    shares = np.where(gap <= 1, (1.25 * gap - 2.25) * gap**2 + 1, -0.75 * (((gap - 5) * gap + 8) * gap - 4))
    matrix = np.zeros((target, source), np.float32)
    np.add.at(matrix, (np.arange(target)[:, None], taps.clip(0, source - 1).astype(int)), shares)
    return matrix


class _Graph:
    """Each method adds nodes, and returns the name of their result."""

    def __init__(self, weights: Mapping[str, Singles], quantised: bool) -> None:
        self._weights, self._quantised = weights, quantised
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[TensorProto] = []

    def embed(self, image: str) -> str:
        kernel, bias = self._pair("embeddings.patch_embeddings.projection")
        patches = self.op("Conv", image, self.constant(kernel), self.constant(bias), strides=[PATCH, PATCH])
        patches = self.op("Reshape", patches, self.constant([1, WIDTH, GRID**2], np.int64))
        patches = self.op("Transpose", patches, perm=[0, 2, 1])
        positions = self._weights["embeddings.position_embeddings"][0]
        trained = round((len(positions) - 1) ** 0.5)
        resample = _bicubic(trained, GRID)
        grid = np.einsum(
            "ai,ijw,bj->abw", resample, positions[1:].reshape(trained, trained, -1), resample, optimize=True
        )
        patches = self.op("Add", patches, self.constant(grid.reshape(1, GRID**2, WIDTH)))
        return self.op("Concat", self.constant(self._weights["embeddings.cls_token"] + positions[0]), patches, axis=1)

    def attend(self, tokens: str, layer: str) -> str:
        normed = self.norm(tokens, f"{layer}.norm1")
        parts = (self.linear(normed, f"{layer}.attention.attention.{part}") for part in ("query", "key", "value"))
        mixed = self.op("MultiHeadAttention", *parts, num_heads=HEADS, domain="com.microsoft")
        gain = self._weights[f"{layer}.layer_scale1.lambda1"]
        return self.op("Add", tokens, self.linear(mixed, f"{layer}.attention.output.dense", gain))

    def feed_forward(self, tokens: str, layer: str) -> str:
        hidden = self.op("Gelu", self.linear(self.norm(tokens, f"{layer}.norm2"), f"{layer}.mlp.fc1"))
        gain = self._weights[f"{layer}.layer_scale2.lambda1"]
        return self.op("Add", tokens, self.linear(hidden, f"{layer}.mlp.fc2", gain))

    def norm(self, tokens: str, name: str) -> str:
        return self.op("LayerNormalization", tokens, *map(self.constant, self._pair(name)), epsilon=1e-6)

    def linear(self, tokens: str, name: str, gain: float | Singles = 1.0) -> str:
        """`gain` scales each output, and is folded into the weights."""
        matrix, bias = self._pair(name)
        matrix, bias = matrix.T * gain, bias * gain
        if not self._quantised:
            return self.op("Add", self.op("MatMul", tokens, self.constant(matrix)), self.constant(bias))
        steps = np.abs(matrix).max(axis=0) / WEIGHT_LIMIT
        inputs = self.constant(np.rint(matrix / steps), np.int8), self.constant(steps), "", self.constant(bias)
        return self.op("DynamicQuantizeMatMul", tokens, *inputs, domain="com.microsoft")

    def op(self, kind: str, *inputs: str, **attributes: Any) -> str:
        name = f"{kind}_{len(self._nodes)}"
        self._nodes.append(helper.make_node(kind, inputs, [name], **attributes))
        return name

    def constant(self, value: ArrayLike, dtype: type = np.float32) -> str:
        name = f"constant_{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(np.asarray(value, dtype), name))
        return name

    def finish(self, output: str) -> onnx.ModelProto:
        image = helper.make_tensor_value_info("image", TensorProto.FLOAT, [1, 3, SIDE, SIDE])
        patches = helper.make_tensor_value_info(output, TensorProto.FLOAT, [1, GRID**2, WIDTH])
        graph = helper.make_graph(self._nodes, "dinov2-small", [image], [patches], self._constants)
        opsets = [helper.make_opsetid("", 20), helper.make_opsetid("com.microsoft", 1)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=9)

    def _pair(self, name: str) -> tuple[Singles, Singles]:
        return self._weights[f"{name}.weight"], self._weights[f"{name}.bias"]
