"""A listening test as rows of features, for Lightning."""

import copy
import logging
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader
from tqdm import tqdm

from tqa_torch.corpus import CorpusError, Manifest, ManifestError, read_manifest
from tqa_torch.corpus.tables.pairs import read_pairs
from tqa_torch.corpus.tables.ratings import peer_columns, read_labels, read_ratings
from tqa_torch.measures.qabe.observation import Observation
from train.qabe.cache import FeatureCache, Unusable
from train.qabe.config import Config

MIN_ROWS = 8
_log = logging.getLogger(__name__)


@dataclass
class Rows:
    """What a fit reads. `tests` numbers each row's listening test; test 0 sets the scale of the output."""

    seen: Observation
    mos: Tensor
    weights: Tensor
    tests: Tensor

    def take(self, chosen: np.ndarray) -> "Rows":
        seen = Observation(*(part[chosen] for part in self.seen))
        return Rows(seen, self.mos[chosen], self.weights[chosen], self.tests[chosen])


class ListeningTest(LightningDataModule):
    """The usable rows of a manifest. Its columns are checked at once; `setup` reads the audio."""

    def __init__(self, manifest_path: Path, config: Config, cache_path: Path) -> None:
        super().__init__()
        self.config, self.cache_path = config, cache_path
        self.manifest = manifest = read_manifest(manifest_path)
        self._pairs = list(read_pairs(manifest))
        manifest.texts("reference")  # raises if there is no such column
        ratings = read_ratings(manifest)
        _check(
            manifest,
            "mos",
            ratings.means,
            0.5,
            5.5,
            "on the scale of 1 to 5. For MUSHRA, give 1 + rating / 25",
        )
        peers = peer_columns(manifest, config.peers, known=True, besides=[])
        if config.tuning_column and not manifest.has(config.tuning_column):
            _log.info(
                "there is no column '%s', so the kernels are tuned on random folds", config.tuning_column
            )
        self._numbers = {
            "mos": np.array(ratings.means),
            "ci95": np.array(ratings.ci95 or [math.nan] * len(manifest)),
            "weight": np.nan_to_num(self._optional(config.weight_column, 1e-9, 1e9, "above 0"), nan=1.0),
            "model_labelled": np.nan_to_num(self._optional(config.model_labelled_column, 0, 1, "0 or 1")),
        }
        self._peers = {name: np.array(manifest.numbers(name)) for name in peers}
        self._tests = np.array(
            read_labels(manifest, config.test_column) if config.test_column else [""] * len(manifest)
        )
        self.used = np.arange(0)  # the manifest's rows that this holds

    def setup(self, stage: str = "fit") -> None:
        if len(self.used):
            return
        seen = self._observe()
        if len(seen) < MIN_ROWS:
            raise ManifestError(
                f"{self.manifest.source} has {len(seen)} usable rows, and a fit needs {MIN_ROWS}"
            )
        self.used = np.array(list(seen))
        if not np.ptp(self.numbers("mos")):
            raise ManifestError(
                f"every mos in {self.manifest.source} is the same, so there is nothing to learn"
            )
        self.rows = Rows(
            Observation(*(torch.cat(parts).double() for parts in zip(*seen.values(), strict=True))),
            torch.from_numpy(self.numbers("mos")),
            torch.from_numpy(self.numbers("weight")),
            torch.from_numpy(np.unique(self.tests(), return_inverse=True)[1]),
        )

    def train_dataloader(self) -> DataLoader:
        """All rows are one batch."""
        return DataLoader([self.rows], batch_size=None, collate_fn=lambda rows: rows)  # type: ignore[arg-type]

    def part(self, chosen: np.ndarray) -> "ListeningTest":
        """The same test with only the rows of a mask."""
        part = copy.copy(self)
        part.used, part.rows = self.used[chosen], self.rows.take(chosen)
        return part

    def numbers(self, name: str) -> np.ndarray:
        """One of mos, ci95, weight and model_labelled."""
        return self._numbers[name][self.used]

    def peers(self) -> dict[str, np.ndarray]:
        return {name: values[self.used] for name, values in self._peers.items()}

    def tests(self) -> np.ndarray:
        return self._tests[self.used]

    def labels(self, column: str | None) -> np.ndarray:
        """The cells of a column; all empty if there is none."""
        if column and self.manifest.has(column):
            return np.array(read_labels(self.manifest, column))[self.used]
        return np.full(len(self.used), "")

    def _optional(self, column: str | None, low: float, high: float, expected: str) -> np.ndarray:
        values = self.manifest.numbers(column) if column else [math.nan] * len(self.manifest)
        _check(self.manifest, str(column), values, low, high, expected)
        return np.array(values)

    def _observe(self) -> dict[int, Observation]:
        seen = {}
        with FeatureCache(self.cache_path, align=self.config.align) as cache:
            # The parts of one pair of files in a row, so that it is decoded once.
            rows = sorted(enumerate(self._pairs), key=lambda row: str(row[1][:2]) * row[1].is_cut)
            for row, pair in tqdm(rows, "features", disable=None):
                try:
                    if math.isnan(self._numbers["mos"][row]):
                        raise Unusable("it needs a mos")
                    seen[row] = cache.observe(pair)
                except CorpusError as error:
                    _log.warning("line %d is left out: %s", self.manifest.lines[row], error)
        _log.info(
            "features of %d of %d rows: %d computed, %d from the cache",
            len(seen),
            len(self._pairs),
            cache.computed,
            len(seen) - cache.computed,
        )
        return dict(sorted(seen.items()))


def _check(
    manifest: Manifest, column: str, values: list[float], low: float, high: float, expected: str
) -> None:
    for line, value in zip(manifest.lines, values, strict=True):
        if value < low or value > high:
            raise ManifestError(
                f"{manifest.source}, line {line}, column '{column}': {value:g} is not {expected}"
            )
