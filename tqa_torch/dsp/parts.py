"""Large arrays, a part at a time.

On a CPU, temporaries that fit the cache are several times quicker than those that wait for fresh memory.
Any other device takes all at once until memory is at stake. Either way a long signal needs no more room for
temporaries than a short one.
"""

from collections.abc import Callable

import torch
from torch import Tensor

_CPU_ELEMENTS, _DEVICE_ELEMENTS = 1 << 18, 1 << 25


def part_size(like: Tensor, elements_each: int) -> int:
    """How many things of so many elements make a part on the device of `like`."""
    return max((_CPU_ELEMENTS if like.is_cpu else _DEVICE_ELEMENTS) // max(elements_each, 1), 1)


def in_parts(function: Callable[..., Tensor], *arrays: Tensor, growth: int = 1) -> Tensor:
    """`function(*arrays)`, if it treats each entry of the first two axes by itself and keeps those axes.

    Its temporaries are `growth` times as large as the first array. With a gradient all is done at once, since
    the temporaries are kept anyway.
    """
    if torch.compiler.is_compiling() or (
        torch.is_grad_enabled() and any(part.requires_grad for part in arrays)
    ):
        return function(*arrays)
    batch, count = arrays[0].shape[:2]
    size = part_size(arrays[0], growth * arrays[0].shape[2:].numel())
    if batch * count <= size:
        return function(*arrays)
    items, entries, result = max(size // count, 1), -(-count // -(-count // size)), None
    for item in range(0, batch, items):
        for entry in range(0, count, entries):
            place = (slice(item, item + items), slice(entry, entry + entries))
            part = function(*(array[place] for array in arrays))
            result = part.new_empty(batch, count, *part.shape[2:]) if result is None else result
            result[place] = part
    assert result is not None
    return result
