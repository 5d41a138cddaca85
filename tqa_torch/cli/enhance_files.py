"""What `tqa enhance` reads, writes and prints."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

from torch import Tensor

from tqa_torch.cli.terminal import print_table, tell, tell_notes
from tqa_torch.corpus import AudioError, CorpusError, RawFormat, read_audio
from tqa_torch.corpus.audio.writing import check_audio_output, write_audio
from tqa_torch.dsp.checks import MAX_PEAK, MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from tqa_torch.dsp.level import SILENCE_DBOV, decibels
from tqa_torch.dsp.problems import MIN_DURATION_S
from tqa_torch.dsp.resampling import resample
from tqa_torch.enhancement import EnhancementDetails
from tqa_torch.enhancement.limiter import PEAK

_NOTICEABLE_DB = 1.0


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    for position, path in enumerate(outputs):
        for role, others in (("input", inputs), ("output", outputs[:position])):
            for other in others:
                if _is_same_file(path, other):
                    raise CorpusError(f"{path} would overwrite the {role} {other}. Choose another name")
        check_audio_output(path)


def read_far_end(
    path: Path, outputs: Sequence[Path], channel: int | None, raw: RawFormat | None
) -> tuple[Tensor, int]:
    speech, rate = _read(path, channel, raw)
    if not MIN_SAMPLE_RATE <= rate <= MAX_SAMPLE_RATE:
        raise AudioError(
            path,
            f"has a sample rate of {rate} Hz. Resample it to between {MIN_SAMPLE_RATE} and {MAX_SAMPLE_RATE}",
        )
    for output in outputs:
        check_audio_output(output, rate)
    return speech, rate


def read_near_end(
    path: Path, rate: int, size: int, level_dbov: float | None, channel: int | None, raw: RawFormat | None
) -> Tensor:
    """`size` samples at `rate`."""
    noise, own_rate = _read(path, channel, raw)
    if len(noise) < MIN_DURATION_S * own_rate:
        raise AudioError(path, f"is too short to tell the noise's spectrum: under {MIN_DURATION_S} s")
    noise = resample(noise[: (size // rate + 2) * own_rate], own_rate, rate)
    if len(noise) < size:
        tell_notes([f"{path} lasts {len(noise) / rate:.1f} s, less than the far end, and is repeated"])
    noise = noise.repeat(math.ceil(size / len(noise)))[:size]
    if level_dbov is None:
        return noise
    if _level_dbov(noise) < SILENCE_DBOV + _NOTICEABLE_DB:
        raise AudioError(path, "is silent, so --near-end-db-spl cannot bring it to a level")
    noise = noise * 10 ** ((level_dbov - _level_dbov(noise)) / 20)
    if noise.abs().max() > MAX_PEAK:
        raise CorpusError("--near-end-db-spl lies too far above --full-scale-db-spl. Check both")
    return noise


def write_output(path: Path, details: EnhancementDetails, rate: int) -> None:
    if not details.activity.any():
        tell_notes(["no speech was found at the far end, so nothing is amplified"])
    if (limited := details.limiter_db > _NOTICEABLE_DB).any():
        share, most_db = limited.float().mean(), details.limiter_db.max()
        tell_notes([f"the output limit lowered {share:.1%} of the signal, by up to {most_db:.1f} dB"])
    write_audio(path, details.output, rate)
    tell(f"wrote {path}")


def write_heard(path: Path, mixture: Tensor, rate: int) -> None:
    """The noise knows no limit, so the sum may not fit."""
    if (peak := mixture.abs().max().item()) > 1:
        tell_notes([f"{path} is lowered by {20 * math.log10(peak / PEAK):.1f} dB, or it would clip"])
        mixture = mixture * (PEAK / peak)
    write_audio(path, mixture, rate)
    tell(f"wrote {path}")


def print_summary(
    speech: Tensor, noise: Tensor, details: EnhancementDetails, full_scale_db_spl: float
) -> None:
    def level(signal: Tensor) -> str:
        return f"{_level_dbov(signal) + full_scale_db_spl:.1f}" if signal.any() else "silent"

    rows = [
        ["", "before", "after"],
        ["SII (estimated)", f"{details.sii_before:.3f}", f"{details.sii_after:.3f}"],
        ["far end, dB SPL", level(speech), level(details.output)],
        ["near end, dB SPL", level(noise), level(noise)],
    ]
    print_table(rows, right_aligned={1, 2})


def _read(path: Path, channel: int | None, raw: RawFormat | None) -> tuple[Tensor, int]:
    samples, rate = read_audio(path, channel=channel, raw=raw)
    if not samples.isfinite().all():
        raise AudioError(path, "has non-finite samples (NaN or infinity)")
    if samples.abs().max() > MAX_PEAK:
        raise AudioError(path, "is at the wrong scale, far outside [-1, 1]; divide 16-bit samples by 32768")
    return samples, rate


def _level_dbov(signal: Tensor) -> float:
    return decibels(signal.square().mean()).item()


def _is_same_file(first: Path, second: Path) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)
