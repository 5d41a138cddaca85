"""A very large batch on a CPU, a group of items at a time.

The C library maps each block of over 32 MB afresh, and touching its pages takes as long as the work on them.
Scores do not depend on the batch, so groups change nothing else. A GPU always gets the whole batch.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from tqa_torch.dsp.heap import LARGEST_HEAP_BLOCK, keep_temporaries_in_the_heap

_GROUP_SAMPLES = LARGEST_HEAP_BLOCK // 8  # whose overlapping frames just fit such a block


def in_groups(score: Callable[..., Tensor], signal: Tensor, *others: Any) -> Tensor:
    """`score(signal, *others)`, where each of `others` is None or has an entry for each item."""
    if not torch.compiler.is_compiling():
        keep_temporaries_in_the_heap()
    if torch.compiler.is_compiling() or not _worth_splitting(signal, others):
        return score(signal, *others)
    size = max(_GROUP_SAMPLES // signal[0].numel(), 1)
    if size > (threads := torch.get_num_threads()):  # a kernel gives each thread whole items
        size -= size % threads
    # `split`, since the gradient of each slice would be as large as the whole.
    columns = [
        [None] * len(signal) if part is None else _as_tensor(part).split(size) for part in (signal, *others)
    ]
    return torch.cat([score(*group) for group in zip(*columns, strict=False)])


def _as_tensor(part: Any) -> Tensor:
    return part if isinstance(part, Tensor) else torch.tensor(part, device="cpu")


def _worth_splitting(signal: Any, others: tuple[Any, ...]) -> bool:
    """Not if the arguments disagree, so that the error names them as they were given."""
    if not isinstance(signal, Tensor) or not signal.is_cpu or signal.ndim < 2:
        return False
    return signal.numel() > 2 * _GROUP_SAMPLES and all(
        part is None
        or (isinstance(part, Tensor) and part.shape[:1] == signal.shape[:1])
        or (isinstance(part, list | tuple) and len(part) == len(signal))
        for part in others
    )
