"""Working with the C library's heap, without changing a setting of the process."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache

from torch import Tensor

from tqa_torch.dsp.tracing import is_traced

LARGEST_HEAP_BLOCK = 32_000_000  # bytes; glibc maps each larger one afresh

_LONG_ELEMENTS = 1 << 22


@cache
def keep_temporaries_in_the_heap() -> None:
    """glibc keeps twice the largest block that it has freed, and hands the rest back after every call.

    So one block of the largest such size is taken and freed. It is never touched, and costs nothing.
    """
    bytes(LARGEST_HEAP_BLOCK)


def make_room_for(array: Tensor) -> None:
    """Before work on a long item (batch, ...): hand the heap's free pages back to the system.

    glibc seldom fits an aligned block into the gap that its like has left, so the gaps would pile up.
    """
    if not is_traced() and array.is_cpu and array.shape[1:].numel() > _LONG_ELEMENTS:
        _trim()(0)


@cache
def _trim() -> Callable[[int], object]:
    return getattr(ctypes.CDLL(None) if sys.platform == "linux" else None, "malloc_trim", int)
