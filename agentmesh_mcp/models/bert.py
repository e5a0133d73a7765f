"""Turns a BERT model's safetensors into a graph for ONNX Runtime, so that no model needs PyTorch."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import NodeProto, TensorProto, helper, numpy_helper
from safetensors import SafetensorError
from safetensors.numpy import load_file

_RUNTIME = "com.microsoft"
_INPUTS = ("input_ids", "attention_mask", "token_type_ids")


class NotBert(Exception):
    pass


def to_onnx(weights: Path, settings: dict[str, Any], *, quantized: bool) -> bytes:
    """The graph gives the logits of a classifier, of texts or of tokens, and otherwise each token's state."""
    try:
        graph = _Graph(load_file(weights), settings, quantized)
        output = graph.whole()
    except (SafetensorError, KeyError, TypeError) as error:
        raise NotBert(f"its weights cannot be read ({type(error).__name__})") from None
    inputs = [helper.make_tensor_value_info(name, TensorProto.INT64, ["texts", "tokens"]) for name in _INPUTS]
    outputs = [helper.make_tensor_value_info(output, TensorProto.FLOAT, None)]
    model = helper.make_model(
        helper.make_graph(graph.nodes, "bert", inputs, outputs, graph.constants),
        opset_imports=[helper.make_opsetid("", 17), helper.make_opsetid(_RUNTIME, 1)],
        ir_version=8,
    )
    return bytes(model.SerializeToString())


class _Graph:
    def __init__(self, weights: dict[str, NDArray[Any]], settings: dict[str, Any], quantized: bool) -> None:
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []
        self._weights = {
            name.removeprefix("bert.").replace(".gamma", ".weight").replace(".beta", ".bias"): values
            for name, values in weights.items()
        }
        self._settings = settings
        self._quantized = quantized

    def whole(self) -> str:
        mask = self._node("Cast", "attention_mask", to=TensorProto.INT32)
        states = self._embeddings()
        for layer in range(self._settings["num_hidden_layers"]):
            states = self._layer(states, mask, f"encoder.layer.{layer}")
        if "classifier.weight" not in self._weights:
            return states
        if "BertForSequenceClassification" in self._settings.get("architectures", ()):
            first = self._node("Gather", states, self._constant(np.array(0, np.int64)), axis=1)
            states = self._node("Tanh", self._dense(first, "pooler.dense", exact=True))
        return self._dense(states, "classifier", exact=True)

    def _embeddings(self) -> str:
        zero, length = self._constant(np.array([0], np.int64)), self._node("Shape", "input_ids", start=1)
        places = self._node("Slice", self._weight("embeddings.position_embeddings.weight"), zero, length)
        words = self._node("Gather", self._weight("embeddings.word_embeddings.weight"), "input_ids")
        kinds = self._node("Gather", self._weight("embeddings.token_type_embeddings.weight"), "token_type_ids")
        return self._normalized(self._node("Add", words, kinds), places, "embeddings")

    def _layer(self, states: str, mask: str, name: str) -> str:
        parts = [self._dense(states, f"{name}.attention.self.{part}") for part in ("query", "key", "value")]
        heads = self._settings["num_attention_heads"]
        attended = self._node("MultiHeadAttention", *parts, "", mask, domain=_RUNTIME, num_heads=heads)
        attended = self._dense(attended, f"{name}.attention.output.dense")
        states = self._normalized(attended, states, f"{name}.attention.output")
        inner = self._node("Gelu", self._dense(states, f"{name}.intermediate.dense"), domain=_RUNTIME)
        return self._normalized(self._dense(inner, f"{name}.output.dense"), states, f"{name}.output")

    def _dense(self, values: str, name: str, *, exact: bool = False) -> str:
        matrix, bias = self._weights[f"{name}.weight"].astype(np.float32).T, self._weight(f"{name}.bias")
        if exact or not self._quantized:
            return self._node("Add", self._node("MatMul", values, self._constant(matrix)), bias)
        # Seven bits: with eight, the sums overflow on x86 processors that lack VNNI, and the output is noise.
        scales = np.maximum(np.abs(matrix).max(axis=0), np.float32(1e-12)) / 63
        rounded = self._constant(np.round(matrix / scales).astype(np.int8))
        return self._node("DynamicQuantizeMatMul", values, rounded, self._constant(scales), "", bias, domain=_RUNTIME)

    def _normalized(self, values: str, residual: str, name: str) -> str:
        scale, bias = self._weight(f"{name}.LayerNorm.weight"), self._weight(f"{name}.LayerNorm.bias")
        epsilon = self._settings.get("layer_norm_eps", 1e-12)
        return self._node("LayerNormalization", self._node("Add", values, residual), scale, bias, epsilon=epsilon)

    def _weight(self, name: str) -> str:
        return self._constant(self._weights[name].astype(np.float32))

    def _constant(self, values: NDArray[Any]) -> str:
        self.constants.append(numpy_helper.from_array(values, f"c{len(self.constants)}"))
        return str(self.constants[-1].name)

    def _node(self, kind: str, *inputs: str, **attributes: Any) -> str:
        output = f"n{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, inputs, [output], **attributes))
        return output
