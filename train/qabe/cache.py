"""The observation of each pair of files, computed once and found again by their content."""

import json
import sqlite3
from functools import cache, lru_cache
from pathlib import Path

import torch

from tqa_torch import __version__
from tqa_torch.corpus import AudioError, CorpusError, read_audio
from tqa_torch.corpus.decoding import scoring_rate
from tqa_torch.corpus.sidecar import file_digest
from tqa_torch.dsp.checks import check_pair
from tqa_torch.dsp.problems import Problem, describe, flag
from tqa_torch.dsp.resampling import resample
from tqa_torch.measures.qabe.observation import Observation, Observer

_observer = cache(Observer)


class Unusable(CorpusError):
    """A pair that QABE cannot score."""


class FeatureCache:
    """An SQLite file. Each pair is stored as soon as it is done, so an interrupted run loses nothing."""

    def __init__(self, path: Path, *, align: bool) -> None:
        self.path, self.align, self.computed = path, align, 0
        self._digest = lru_cache(1_024)(_digest)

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

    def observe(self, degraded: Path, reference: Path) -> Observation:
        """Of one pair, with a batch axis. Raises `AudioError` or `Unusable`."""
        key = f"{__version__} {self.align} {self._digest(degraded)} {self._digest(reference)}"
        if found := self._store.execute("SELECT value FROM observations_v2 WHERE key = ?", [key]).fetchone():
            return Observation(*map(torch.tensor, json.loads(found[0])))
        seen = _observe(degraded, reference, self.align)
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
def _observe(degraded_path: Path, reference_path: Path, align: bool) -> Observation:
    """At the rate that `tqa score` takes."""
    recordings = [read_audio(degraded_path), read_audio(reference_path)]
    rate = scoring_rate(*(own_rate for _, own_rate in recordings))
    degraded, reference = (resample(samples, own_rate, rate) for samples, own_rate in recordings)
    pair = check_pair(degraded, reference, None, None, rate)
    seen, has_speech = _observer(rate, align=align)(pair.degraded, pair.reference)
    if problem := describe(flag(pair.problem_code, ~has_speech, Problem.REFERENCE_SILENT))[0]:
        raise Unusable(problem)
    return seen
