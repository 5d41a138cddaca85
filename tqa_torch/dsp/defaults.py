"""PyTorch's default dtype and device, set aside for a while. Trainers change both."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from threading import Lock

import torch


class _Float32Default:
    """The default dtype belongs to the process, so the last thread to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._users, self._before = Lock(), 0, torch.float32

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._before = torch.get_default_dtype()
                torch.set_default_dtype(torch.float32)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0 and self._before != torch.float32:
                torch.set_default_dtype(self._before)


_FLOAT32_DEFAULT = _Float32Default()


def float32_default() -> AbstractContextManager[None]:
    """Under another default, `torch.compile` cannot trace this and leaves the code within it eager."""
    if torch.compiler.is_compiling() and torch.get_default_dtype() == torch.float32:
        return nullcontext()
    return _FLOAT32_DEFAULT


@contextmanager
def plain_defaults() -> Iterator[None]:
    """New tensors are float32 and on the CPU. It also serves as a decorator."""
    with float32_default(), nullcontext() if torch.empty(0).is_cpu else torch.device("cpu"):
        yield
