"""Talkers and noise recordings in three parts: to train on, to tune on, and to report on."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from benchmarks.data import data_folder
from tqa_torch.corpus import read_manifest
from tqa_torch.dsp.level import NOMINAL_LEVEL_DBOV
from train.networks.data import crop, recording

PARTS = ("test", "tuning", "training")

_PAIRS, _SNRS_DB = 24, (2.5, 7.5, 12.5, 17.5)


class Part(NamedTuple):
    speech: list[Path]
    noise: list[Path]

    def pairs(self) -> tuple[list[Tensor], list[Tensor]]:
        """Noisy and clean utterances, the same on every call."""
        draw = np.random.default_rng(0)
        clean = [recording(self.speech[index]) for index in draw.permutation(len(self.speech))[:_PAIRS]]
        noisy = []
        for index, speech in enumerate(clean):
            noise = crop(recording(self.noise[index % len(self.noise)]).repeat(3), len(speech), draw)
            snr_db = _SNRS_DB[(index + index // len(self.noise)) % len(_SNRS_DB)]
            noisy.append(speech + noise / torch.std(noise) * 10 ** ((NOMINAL_LEVEL_DBOV - snr_db) / 20))
        return noisy, clean


def split() -> dict[str, Part]:
    """Talkers with clean recordings are dealt in turn, and so are the recordings behind the noises."""
    speech, noise = (
        read_manifest(data_folder() / kind / "manifest.csv", required="file") for kind in ("speech", "noise")
    )
    talkers, credits = speech.texts("speaker"), noise.texts("credit")
    clean = {talker for talker, snr_db in zip(talkers, speech.numbers("snr_db"), strict=True) if snr_db >= 42}
    talker_parts = {talker: min(place % 4, 2) for place, talker in enumerate(sorted(clean))}
    credit_parts = {credit: min(place % 5, 2) for place, credit in enumerate(dict.fromkeys(credits))}
    parts = {name: Part([], []) for name in PARTS}
    for path, talker in zip(speech.paths("file"), talkers, strict=True):
        parts[PARTS[talker_parts.get(talker, 2)]].speech.extend([path] if path else [])
    for path, credit, kind in zip(noise.paths("file"), credits, noise.texts("category"), strict=True):
        if path and kind != "talker":  # no network can know which of two talkers is wanted
            parts[PARTS[credit_parts[credit]]].noise.append(path)
    return parts
