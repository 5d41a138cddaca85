"""Working with `torch.compile` without importing it, which takes longer than importing torch."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import torch
from torch import Tensor

_Function = TypeVar("_Function", bound=Callable[..., Any])


def is_traced() -> bool:
    """Whether tensors stand for any values, as under `torch.compile`, `torch.export` and `torch.vmap`."""
    return (
        torch.compiler.is_compiling() or torch.jit.is_tracing() or torch._C._are_functorch_transforms_active()
    )


def is_compiled_to_run_here() -> bool:
    """Under `torch.compile`, and not for an export, which should keep to PyTorch's operators where it can."""
    return torch.compiler.is_dynamo_compiling() and not torch.compiler.is_exporting()


def is_traced_for_many_shapes(*tensors: Tensor) -> bool:
    """While compiling: whether several shapes have been met, and one graph is now made for all."""
    from torch.fx.experimental.symbolic_shapes import has_static_value

    return not all(has_static_value(size) for tensor in tensors for size in tensor.shape)


def outside_graphs(function: _Function) -> _Function:
    """`torch.compiler.disable`."""

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        is_compiler_loaded = "torch._dynamo" in sys.modules
        return (torch.compiler.disable(function) if is_compiler_loaded else function)(*arguments, **options)

    return cast(_Function, call)


def run_while_tracing(function: _Function) -> _Function:
    """`torch.compiler.assume_constant_result`: it runs as a graph is made, and leaves that whole."""
    function._dynamo_marked_constant = True  # type: ignore[attr-defined]
    return function


def operator(name: str, function: Callable[..., Any], empty_result: Callable[..., Any]) -> Any:
    """`torch.library.custom_op`: the function as one node of a graph. It needs type annotations."""
    qualified = f"tqa_torch::{name}"
    torch.library.define(qualified, torch.library.infer_schema(function, mutates_args=()))
    torch.library.impl(qualified, "default", function)
    torch.library.register_fake(qualified, empty_result)
    return getattr(torch.ops.tqa_torch, name).default
