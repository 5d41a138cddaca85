"""The observation of each pair of files, computed once and found again by their content."""

import json
import sqlite3
from functools import cache, lru_cache
from pathlib import Path

import torch

from tqa_torch import __version__
from tqa_torch.corpus import AudioError, CorpusError
from tqa_torch.corpus.errors import warn
from tqa_torch.corpus.registry import Settings
from tqa_torch.corpus.results.sidecar import file_digest
from tqa_torch.corpus.scoring.decoding import Decoded, Decoder
from tqa_torch.corpus.tables.pairs import Pair
from tqa_torch.dsp.checks import check_pair
from tqa_torch.dsp.problems import Problem, describe, flag
from tqa_torch.measures.qabe.observation import Observation, Observer

_observer = cache(Observer)


class Unusable(CorpusError):
    """A pair that QABE cannot score."""


class FeatureCache:
    """An SQLite file. Each pair is stored as soon as it is done, so an interrupted run loses nothing."""

    def __init__(self, path: Path, *, align: bool) -> None:
        self.path, self.align, self.computed = path, align, 0
        self._digest = lru_cache(1_024)(_digest)
        self._decoder = Decoder(Settings(align=align))

    def __enter__(self) -> "FeatureCache":
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._store = sqlite3.connect(self.path, isolation_level=None)
            self._store.execute("PRAGMA synchronous = OFF")
            self._store.execute(
                "CREATE TABLE IF NOT EXISTS observations_v2 (key TEXT PRIMARY KEY, value TEXT)"
            )
        except (OSError, sqlite3.Error) as error:
            raise CorpusError(
                f"the cache {self.path} cannot be used ({error}). Name another with --cache"
            ) from error
        return self

    def __exit__(self, *_: object) -> None:
        self._store.close()

    def observe(self, pair: Pair) -> Observation:
        """With a batch axis. Raises `CorpusError`."""
        if pair.degraded is None or pair.reference is None:
            raise Unusable("it needs degraded and reference")
        key = f"{__version__} {self.align} {self._digest(pair.degraded)} {self._digest(pair.reference)}"
        key += f" {pair.part!r} {pair.degraded_part!r}"
        if found := self._store.execute("SELECT value FROM observations_v2 WHERE key = ?", [key]).fetchone():
            return Observation(*map(torch.tensor, json.loads(found[0])))
        decoded = self._decoder(pair)
        warn(f"{pair.degraded}: {note}" for note in decoded.notes)
        seen = _observe(decoded, self.align)
        value = json.dumps([part.tolist() for part in seen])
        self._store.execute("INSERT OR REPLACE INTO observations_v2 VALUES (?, ?)", [key, value])
        self.computed += 1
        return seen


def _digest(path: Path) -> str:
    if not path.is_file():
        raise AudioError(path, "was not found")
    try:
        return file_digest(path)
    except OSError as error:
        raise AudioError(path, f"cannot be read: {error.strerror}") from error


@torch.no_grad()
def _observe(decoded: Decoded, align: bool) -> Observation:
    (degraded, reference), rate = decoded.signals()
    pair = check_pair(degraded, reference, None, None, rate)
    seen, has_speech = _observer(rate, align=align)(pair.degraded, pair.reference)
    if problem := describe(flag(pair.problem_code, ~has_speech, Problem.REFERENCE_SILENT))[0]:
        raise Unusable(problem)
    return seen
