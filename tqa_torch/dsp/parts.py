"""Large arrays, a part at a time.

On a CPU, temporaries that fit the cache are several times quicker than those that wait for fresh memory.
Any other device takes all at once until memory is at stake. Either way a long signal needs no more room for
temporaries than a short one.
"""

from collections.abc import Callable
from functools import reduce
from typing import TypeVar, cast

import torch
from torch import Tensor

from tqa_torch.dsp.tracing import is_traced

_CPU_ELEMENTS, _DEVICE_ELEMENTS = 1 << 18, 1 << 25
_LONG_SAMPLES = 1 << 23
_MOST_CACHES = 4  # each thread brings one, but larger parts would wait for fresh memory again
_BANDS_GROWTH = 4  # narrow columns are slow to copy, so those parts are larger

_Pair = tuple[Tensor, Tensor]
_Result = TypeVar("_Result", bound=Tensor | tuple[Tensor, ...])


def part_size(like: Tensor, elements_each: int) -> int:
    """How many things of so many elements make a part on the device of `like`."""
    elements = _CPU_ELEMENTS * min(torch.get_num_threads(), _MOST_CACHES) if like.is_cpu else _DEVICE_ELEMENTS
    return max(elements // max(elements_each, 1), 1)


def in_parts(function: Callable[..., _Result], *arrays: Tensor, growth: int = 1) -> _Result:
    """`function(*arrays)`, if it treats each entry of the first two axes by itself and keeps those axes.

    It gives a tensor or a tuple of them, and its temporaries are `growth` times as large as the first array.
    With a gradient all is done at once, since the temporaries are kept anyway.
    """
    if torch.compiler.is_compiling() or needs_gradient(*arrays):
        return function(*arrays)
    batch, count = arrays[0].shape[:2]
    size = part_size(arrays[0], growth * arrays[0].shape[2:].numel())
    if batch * count <= size:
        return function(*arrays)
    items, entries = max(size // count, 1), -(-count // -(-count // size))
    results: list[Tensor] = []
    for item in range(0, batch, items):
        for entry in range(0, count, entries):
            place = (slice(item, item + items), slice(entry, entry + entries))
            found = function(*(array[place] for array in arrays))
            parts: tuple[Tensor, ...] = (found,) if isinstance(found, Tensor) else found
            results = results or [part.new_empty(batch, count, *part.shape[2:]) for part in parts]
            for result, part in zip(results, parts, strict=True):
                result[place] = part
    return cast(_Result, results[0] if isinstance(found, Tensor) else tuple(results))


def by_bands(function: Callable[..., Tensor], *arrays: Tensor) -> Tensor:
    """`function(*arrays)`, if it treats each entry of the last axis by itself. Only long ones are split."""
    if torch.compiler.is_compiling() or needs_gradient(*arrays):
        return function(*arrays)
    width = part_size(arrays[0], arrays[0].shape[:-1].numel() // _BANDS_GROWTH)
    if width >= arrays[0].shape[-1]:
        return function(*arrays)
    columns = zip(*(array.split(width, -1) for array in arrays), strict=True)
    return torch.cat([function(*(part.contiguous() for part in column)) for column in columns], -1)


def summed_over_time(function: Callable[..., tuple[Tensor, ...]], *arrays: Tensor) -> tuple[Tensor, ...]:
    """`function(*arrays)`, if it gives sums over their second axis. Only long ones are split."""
    if torch.compiler.is_compiling() or needs_gradient(*arrays):
        return function(*arrays)
    count = part_size(arrays[0], arrays[0][:, 0].numel() // _BANDS_GROWTH)
    sums = map(function, *(array.split(count, 1) for array in arrays))
    return reduce(lambda total, part: tuple(map(torch.add, total, part)), sums)


def for_both(function: Callable[..., Tensor], first: Tensor, second: Tensor, *shared: Tensor) -> _Pair:
    """`function(part, *shared)` of two batches. A GPU gets them as one, which halves its launches."""
    if _keeps_apart(first) or needs_gradient(first) != needs_gradient(second):
        return function(first, *shared), function(second, *shared)
    joined = function(torch.cat([first, second]), *(torch.cat([part, part]) for part in shared))
    return joined[: first.shape[0]], joined[first.shape[0] :]


def is_long(signal: Tensor) -> bool:
    """Whether a copy of (..., time) is worth avoiding, and can be: on a CPU, and with no gradient."""
    return (
        not is_traced() and signal.is_cpu and signal.shape[-1] > _LONG_SAMPLES and not needs_gradient(signal)
    )


def needs_gradient(*arrays: Tensor) -> bool:
    return torch.is_grad_enabled() and any(part.requires_grad for part in arrays)


def _keeps_apart(array: Tensor) -> bool:
    return array.is_cpu or torch.compiler.is_compiling() or array.numel() > _DEVICE_ELEMENTS
