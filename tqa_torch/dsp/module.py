"""The base of modules that hold constant tensors and compute in full precision."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import wraps
from typing import Any

import torch
from torch import Tensor, nn

from tqa_torch.dsp.defaults import float32_default, plain_defaults


class ConstantModule(nn.Module):
    """Its buffers follow `.to(device)`, but stay in float32 and out of `state_dict`.

    So a model that holds a measure can be cast to any precision, and its saved state does not depend on
    the inside of the measure. The constants are computed on the CPU whatever the defaults are, and then go
    to the default device.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__init__" in vars(cls):
            cls.__init__ = _built_plainly(cls.__init__)  # type: ignore[method-assign]

    def register_constant(self, name: str, value: Tensor) -> None:
        self.register_buffer(name, value.float(), persistent=False)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Any:
        return super()._apply(lambda tensor: _moved(tensor, fn), recurse)

    def check_device(self, signal: Tensor) -> None:
        """Raise unless the module is where `signal` is."""
        device = next(self.buffers()).device
        if signal.device != device:
            raise ValueError(
                f"the signals are on device {signal.device} but {type(self).__name__} is on {device}. "
                f"Move it with .to('{signal.device}')"
            )


def _built_plainly(build: Callable[..., None]) -> Callable[..., None]:
    @wraps(build)
    def wrapped(module: nn.Module, *arguments: Any, **options: Any) -> None:
        with plain_defaults():
            build(module, *arguments, **options)
        if (device := torch.empty(0).device).type != "cpu":
            module.to(device)

    return wrapped


def _moved(constant: Tensor, convert: Callable[[Tensor], Tensor]) -> Tensor:
    """Where `convert` would put it, with its values.

    No state dict restores those after `to_empty`, so a constant keeps them while it is on the meta device.
    """
    values: Tensor = getattr(constant, "kept_values", constant)
    try:
        device = convert(constant).device
    except NotImplementedError:  # nothing is copied out of the meta device
        device = convert(values).device
    moved = values.to(device)
    if moved.is_meta and not values.is_meta:
        moved.kept_values = values  # type: ignore[attr-defined]
    return moved


@contextmanager
def full_precision(device: torch.device) -> Iterator[None]:
    """Switch off autocast and any other default dtype: powers span 14 decades, which half precision lacks."""
    with (
        nullcontext() if device.type == "meta" else torch.autocast(device.type, enabled=False),
        float32_default(),
    ):
        yield
