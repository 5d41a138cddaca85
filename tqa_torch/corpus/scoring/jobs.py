"""Scoring in one process a core, which is quicker than giving one process all the threads."""

import gc
import math
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

import torch

from tqa_torch.corpus.results.rows import Outcome
from tqa_torch.corpus.scoring.batching import Batch

Scored = dict[int, Outcome]
Work = Callable[[Batch], Scored]

# A fork starts at once, but is safe only on Linux, and only before other threads run.
FIRST_START = "fork" if sys.platform == "linux" else "spawn"
# The seconds of audio that pay for starting one more process.
LEAST_WORK_S = 60 if FIRST_START == "fork" else 1_500

_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # loading Numba makes very many
_CPU_QUOTAS = (
    ["/sys/fs/cgroup/cpu.max"],
    [f"/sys/fs/cgroup/cpu/cpu.cfs_{n}_us" for n in ("quota", "period")],
)


def usable_cores() -> int:
    """What PyTorch would take, within the process's affinity and its container's quota."""
    limits = [torch.get_num_threads()]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    for paths in _CPU_QUOTAS:
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join(Path(path).read_text() for path in paths).split())
            limits += [math.ceil(quota / period)] * (quota > 0)
    return min(limits)


class Jobs:
    """`count` processes that do the `work`, on batches that together take at most `memory_gb`.

    The rows of a process that dies are scored again one by one, so that only a row that kills a process by
    itself goes without a score.
    """

    def __init__(self, work: Work, count: int, memory_gb: float) -> None:
        self._work, self._memory_gb = work, memory_gb
        self._processes: dict[Connection, Any] = {}
        self._starting: set[Connection] = set()
        self._busy: dict[Connection, tuple[Batch, bool]] = {}  # with whether this is its second try
        self._queue: deque[tuple[Batch, bool]] = deque()
        for _ in range(count):
            self._start(FIRST_START)

    def share(self, batches: Iterator[Batch]) -> Iterator[Scored]:
        """The outcomes of all, in any order."""
        while self._has_next(batches) or self._busy:
            if not self._processes or (self._queue and not self._queue[0][0].pairs):
                yield self._work(self._queue.popleft()[0])
            elif not self._hand_out():
                for connection in wait([*self._processes]):
                    yield self._heard(connection)  # type: ignore[arg-type]

    def close(self) -> None:
        for process in self._processes.values():  # all at once, since each takes a while to end
            process.kill()
        for connection in [*self._processes]:
            self._stop(connection)

    def _has_next(self, batches: Iterator[Batch]) -> bool:
        if not self._queue and (batch := next(batches, None)):
            self._queue.append((batch, False))
        return bool(self._queue)

    def _hand_out(self) -> bool:
        """Whether the next batch has found a process, and room."""
        idle = self._processes.keys() - self._starting - self._busy.keys()
        if not (idle and self._queue):
            return False
        taken_gb = sum(batch.memory_gb for batch, _ in self._busy.values())
        if self._busy and taken_gb + self._queue[0][0].memory_gb > self._memory_gb:
            return False
        connection = idle.pop()
        self._busy[connection] = task = self._queue.popleft()
        with suppress(OSError):  # waiting for it tells that it has died
            connection.send(task[0])
        return True

    def _heard(self, connection: Connection) -> Scored:
        try:
            answer = connection.recv()
        except (EOFError, OSError):
            return self._after_death(connection)
        if isinstance(answer, Exception):
            raise answer
        self._starting.discard(connection)
        self._busy.pop(connection, None)
        return answer

    def _after_death(self, connection: Connection) -> Scored:
        status = self._stop(connection)
        if connection not in self._starting:  # or its successors would die in the same way
            self._start("spawn")
        if connection not in self._busy:
            return {}
        batch, is_second_try = self._busy.pop(connection)
        if is_second_try:
            reason = (
                f"the process that scored this row died twice (status {status}), perhaps for want of memory"
            )
            return dict.fromkeys(batch.pairs, Outcome({}, (reason,), is_final=False))
        each_gb = batch.memory_gb / len(batch.pairs)
        self._queue.extend((Batch({row: pair}, each_gb), True) for row, pair in batch.pairs.items())
        return {}

    def _start(self, method: str) -> None:
        context: Any = multiprocessing.get_context(method)
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, self._work), daemon=True)
        # Whatever keeps one from starting, the others or this process do its work.
        with theirs, suppress(Exception), warnings.catch_warnings():
            warnings.simplefilter(
                "ignore", DeprecationWarning
            )  # of OpenMP's threads, which a job never wakes
            process.start()
            self._processes[ours] = process
            self._starting.add(ours)

    def _stop(self, connection: Connection) -> int:
        process = self._processes.pop(connection)
        process.kill()
        process.join()
        connection.close()
        return process.exitcode


def _serve(connection: Connection, work: Work) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_end_with_parent, daemon=True).start()
    torch.set_num_threads(1)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    answer: Scored | Exception = {}
    with suppress(EOFError, OSError):
        while True:
            connection.send(answer)
            batch = connection.recv()
            try:
                answer = work(batch)
            except Exception as error:
                answer = error


def _end_with_parent() -> None:
    """At once, since a fork holds the lock on the journal too."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
