"""Large products with a constant matrix.

On x86, PyTorch gives them to MKL, which runs at half speed on AMD's processors. oneDNN is quick on all.
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import linear

from tqa_torch.dsp.parts import needs_gradient
from tqa_torch.dsp.tracing import is_compiled_to_run_here, is_traced, operator

_HAS_ONEDNN = torch.backends.cpu.get_cpu_capability().startswith("AVX") and hasattr(
    torch.ops.mkldnn, "_linear_pointwise"
)
_LEAST_MULTIPLICATIONS = 4_000_000
_LEAST_COLUMNS = 32  # with fewer, the copy of the rows costs what is gained
_MOST_COPIED = 1 << 23
# oneDNN writes code for each new shape. So after the first, the rows are filled up to eight counts an octave.
_MOST_EXACT_SHAPES, _SIZE_BITS = 128, 4
_exact_shapes: set[tuple[int, ...]] = set()


def times(values: Tensor, matrix: Tensor, bias: Tensor | None = None) -> Tensor:
    """`values @ matrix + bias` in the dtype of the values. (..., n), (n, m), (m,) -> (..., m)."""
    matrix, bias = matrix.to(values.dtype), None if bias is None else bias.to(values.dtype)
    constants = (matrix,) if bias is None else (matrix, bias)
    is_possible = _onednn_takes(values, matrix) and not needs_gradient(*constants)
    if is_possible and is_compiled_to_run_here() and not needs_gradient(values):
        return _as_one_node(values, matrix, bias)
    if not (is_possible and _onednn_pays(values, matrix)):
        return values @ matrix if bias is None else linear(values, matrix.mT, bias)
    return (_Product.apply if needs_gradient(values) else _Product.forward)(values, matrix, bias)


def _onednn_takes(values: Tensor, matrix: Tensor) -> bool:
    return (
        _HAS_ONEDNN and values.is_cpu and values.dtype == torch.float32 and matrix.shape[1] >= _LEAST_COLUMNS
    )


def _onednn_pays(values: Tensor, matrix: Tensor) -> bool:
    return (
        not is_traced()
        and bool(torch.backends.mkldnn.enabled)
        and not torch.is_autocast_enabled("cpu")
        and values.numel() <= _MOST_COPIED
        and values.numel() * matrix.shape[1] >= _LEAST_MULTIPLICATIONS
    )


def _product(values: Tensor, matrix: Tensor, bias: Tensor | None) -> Tensor:
    return times(values, matrix, bias).contiguous()


def _empty_product(values: Tensor, matrix: Tensor, bias: Tensor | None) -> Tensor:
    return values.new_empty(*values.shape[:-1], matrix.shape[1])


_as_one_node = operator("product", _product, _empty_product)


class _Product(torch.autograd.Function):
    @staticmethod
    def forward(values: Tensor, matrix: Tensor, bias: Tensor | None) -> Tensor:
        count = values.shape[:-1].numel()
        step = 1 << max(count.bit_length() - _SIZE_BITS, 0)
        if len(_exact_shapes) < _MOST_EXACT_SHAPES:
            _exact_shapes.add((count, *matrix.shape))
        if count % step and (count, *matrix.shape) not in _exact_shapes:
            rows = values.new_empty(count + -count % step, len(matrix))
            rows[:count].view(values.shape).copy_(values)
            rows[count:] = 0
        else:
            rows = values.reshape(count, -1)
        product = torch.ops.mkldnn._linear_pointwise(rows, matrix.mT, bias, "none", [], "")
        # Detached, since autograd allows no change in place of a view that a function gives.
        return product[:count].view(*values.shape[:-1], -1).detach()

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor, Tensor, Tensor | None], output: Tensor) -> None:
        ctx.matrix = inputs[1]

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return times(gradient, ctx.matrix.mT), None, None
