"""The conditions that the options of `tqa degrade` stand for."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.corpus import AudioError, CorpusError, RawFormat, read_audio
from tqa_torch.corpus.errors import warn
from tqa_torch.corpus.tables.folders import find_recordings
from tqa_torch.dsp.resampling import resample
from tqa_torch.simulation import CODECS, CodecError, apply_codec, available_codecs
from tqa_torch.simulation.conditions import (
    ANCHORS,
    NOISES,
    Condition,
    in_noise,
    in_recorded_noise,
    through_codec,
)

_SNR_LIMIT_DB = 100
_DECIMAL = r"\d+(?:\.\d+)?"


class Plan(NamedTuple):
    """The conditions by name, and the noise recordings that they read."""

    conditions: dict[str, Condition]
    noise_files: list[Path]


def chosen_conditions(
    presets: Sequence[str],
    noises: Sequence[str],
    snrs: Sequence[str],
    codecs: Sequence[str],
    raw: RawFormat | None,
) -> Plan:
    """Raises `CorpusError` for any option that cannot work, so that nothing is written in vain."""
    plan = Plan(dict(ANCHORS) if "anchors" in presets else {}, [])
    snrs_db = [_snr_db(text) for text in _listed(snrs)]
    labels = {*NOISES, "mnru", "level"}
    for noise in noises:
        if noise in NOISES and not os.path.isfile(noise):
            plan.conditions.update({f"{noise}_{snr_db:g}dB": in_noise(noise, snr_db) for snr_db in snrs_db})
            continue
        for path in _noise_files(Path(noise)):
            if path not in plan.noise_files:
                plan.noise_files.append(path)
                labels.add(label := unused_name(path.stem, {label.casefold() for label in labels}))
                noise_at = _noise_reader(path, raw)
                plan.conditions.update(
                    {f"{label}_{snr_db:g}dB": in_recorded_noise(noise_at, snr_db) for snr_db in snrs_db}
                )
    wanted = list(_listed(codecs))
    if "codecs" in presets:
        # With none at hand, the refusal of the first says what to install.
        wanted = [*(available_codecs() or CODECS), *wanted]
        if missing := [name for name in CODECS if name not in wanted]:
            warn([f"this ffmpeg lacks {', '.join(missing)}, so the preset leaves them out"])
    plan.conditions.update(map(_codec, wanted))
    return plan


def unused_name(name: str, taken: Collection[str], suffix: str = "") -> str:
    """`name`, or that with a number, which differs from the case-folded `taken` on any file system."""
    candidates = (f"{name}{suffix}" if number == 1 else f"{name}_{number}{suffix}" for number in count(1))
    return next(candidate for candidate in candidates if candidate.casefold() not in taken)


def _listed(options: Sequence[str]) -> Iterator[str]:
    return (part.strip() for option in options for part in option.split(","))


def _snr_db(text: str) -> float:
    number = re.fullmatch(rf"([+-]?{_DECIMAL}) ?(db)?", text.lower())
    if number is None or abs(float(number[1])) > _SNR_LIMIT_DB:
        raise CorpusError(f"--snr takes decibels within ±{_SNR_LIMIT_DB}, such as 20,7.5,-5; got '{text}'")
    return float(number[1]) + 0.0  # no "-0" in a name


def _noise_files(path: Path) -> list[Path]:
    if not os.path.exists(path):
        raise CorpusError(f"the noise {path} was not found. Name a recording, or one of: {', '.join(NOISES)}")
    return [path / name for name in find_recordings(path)] if path.is_dir() else [path]


def _noise_reader(path: Path, raw: RawFormat | None) -> Callable[[int], Tensor]:
    samples, sample_rate = read_audio(path, raw=raw)
    if not (samples.isfinite().all() and samples.any()):
        raise AudioError(f"the noise {path}", "is silent or not finite, so no gain gives it an SNR")
    return cache(partial(resample, samples, sample_rate))


def _codec(text: str) -> tuple[str, Condition]:
    parts = re.fullmatch(rf"([^:]*)(?::({_DECIMAL})(k?))?", text.lower())
    if parts is None:
        raise CorpusError(
            f"--codec takes a name and a bit rate, such as opus:12k or opus:12000; got '{text}'"
        )
    name, number, kilo = parts[1].replace("-", "_"), parts[2], parts[3]
    bitrate = round(float(number) * (1000 if kilo else 1)) if number else None
    try:
        apply_codec(torch.zeros(800), 8000, name, bitrate=bitrate)  # a trial, for its refusals
    except (CodecError, ValueError) as error:
        raise CorpusError(str(error)) from error
    return f"{name}_{(bitrate or CODECS[name].default_bitrate) / 1000:g}kbps", through_codec(name, bitrate)
