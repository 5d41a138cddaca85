"""Large arrays, a part at a time.

On a CPU, temporaries that fit the cache are several times quicker than those that wait for fresh memory.
Any other device takes all at once until memory is at stake. Either way a long signal needs no more room for
temporaries than a short one.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import TypeVar, cast

import torch
from torch import Tensor

from tqa_torch.dsp.heap import make_room_for
from tqa_torch.dsp.tracing import is_traced

_CPU_ELEMENTS, _DEVICE_ELEMENTS = 1 << 18, 1 << 25
_LONG_SAMPLES = 1 << 23
_MOST_CACHES = 4  # each thread brings one, but larger parts would wait for fresh memory again
_FEWEST_STRETCHES = 4
_FEWEST_REACHES = 8  # in a stretch, or most of the work would be done twice

_Sums = tuple[Tensor, ...]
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
    make_room_for(arrays[0])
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


def by_stretches(function: Callable[..., Tensor], *arrays: Tensor, reach: int = 0) -> Tensor:
    """`function(*arrays)`, if each frame of its result depends only on those within `reach` of it.

    Frames are the second axis, and an array with one frame serves all. Only long ones are split.
    """
    if not (count := _frames_of_a_stretch(arrays, reach)):
        return function(*arrays)
    frames, result = arrays[0].shape[1], None
    for first in range(0, frames, count):
        before = min(first, reach)
        part = function(*_stretch_of(arrays, first - before, first + count + reach))
        result = part.new_empty(len(part), frames, *part.shape[2:]) if result is None else result
        result[:, first : first + count] = part[:, before : before + count]
    return cast(Tensor, result)


def summed_over_time(function: Callable[..., _Sums], *arrays: Tensor) -> _Sums:
    """The same for a function that gives sums over the frames."""
    if not (count := _frames_of_a_stretch(arrays)):
        return function(*arrays)
    starts = range(0, arrays[0].shape[1], count)
    sums = (function(*_stretch_of(arrays, first, first + count)) for first in starts)
    return reduce(lambda total, part: tuple(map(torch.add, total, part)), sums)


def _frames_of_a_stretch(arrays: tuple[Tensor, ...], reach: int = 0) -> int:
    """Or 0 where all are taken at once."""
    if torch.compiler.is_compiling() or needs_gradient(*arrays):
        return 0
    count = max(part_size(arrays[0], arrays[0][:, 0].numel()), _FEWEST_REACHES * reach)
    if arrays[0].shape[1] <= _FEWEST_STRETCHES * count:
        return 0
    make_room_for(arrays[0])
    return count


def _stretch_of(arrays: tuple[Tensor, ...], first: int, stop: int) -> Iterator[Tensor]:
    return (array if array.shape[1] == 1 else array[:, first:stop] for array in arrays)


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
