"""Alignment, voice activity and level (IV-A)."""

from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.alignment import in_step
from tqa_torch.base import Signals
from tqa_torch.dsp import activity
from tqa_torch.dsp.batch import Padded, length_mask, zero_padding
from tqa_torch.dsp.filler import recorded_span, sounding_span
from tqa_torch.dsp.framing import blocks, frame_powers, from_starts
from tqa_torch.dsp.level import NOMINAL_LEVEL_DBOV, decibels, padded_speech_level
from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.parts import needs_gradient
from tqa_torch.dsp.pooling import weighted_mean
from tqa_torch.dsp.resampling import Resampler
from tqa_torch.hearing.sottek import RATE

FRAME = 256
_ACTIVITY_THRESHOLD = 1e-4
_QUIETEST_REFERENCE_DBOV = -90.0
_FLOOR_DB = -200.0
_LEVEL_MARGIN_DB = 0.5
_MAX_EXTRA_GAIN_DB = 60.0  # beyond the reference's gain; it keeps the gradient of near silence in bounds


class Prepared(NamedTuple):
    """A pair (batch, time) at 16 kHz, time-aligned, at the nominal level, and zero from `lengths` on."""

    degraded: Tensor
    reference: Tensor
    lengths: Tensor
    speech: Tensor  # (batch, frames of 16 ms): the set T1
    pause: Tensor  # the set T0
    has_speech: Tensor  # (batch,)
    attenuation_db: Tensor  # (batch,), how far the degraded signal lay below the reference


class Preprocessor(ConstantModule):
    def __init__(self, sample_rate: int) -> None:
        super().__init__()
        self.sample_rate = sample_rate
        self.resampler = Resampler(sample_rate, RATE)
        self.to_lower_band = Resampler(RATE, RATE // 2, zero_crossings=32)

    def forward(self, signals: Signals) -> Prepared:
        for_gradient = needs_gradient(signals.degraded.samples)
        degraded, reference = (
            self.resampler.without_offset(
                part, recorded_span(part, self.sample_rate), for_gradient=for_gradient
            )
            for part in signals.pair
        )
        degraded, reference = _cropped(
            in_step(degraded.samples, reference, signals.alignment, RATE), reference
        )

        lower_bands = zero_padding(
            torch.cat([self.to_lower_band(signal.samples) for signal in (degraded, reference)]),
            ((reference.lengths + 1) // 2).repeat(2),
        )
        powers = frame_powers(blocks(lower_bands.samples, FRAME // 2))
        degraded_dbov, reference_dbov = _level_dbov(lower_bands, powers).chunk(2)
        has_speech = reference_dbov > _QUIETEST_REFERENCE_DBOV
        # A loud sound outside the speech must not turn the rest down, and its noise with it.
        gain_db = _gain_in_speech_db(powers, lower_bands.lengths.chunk(2)[1])
        degraded_dbov = degraded_dbov.minimum(reference_dbov + gain_db + _LEVEL_MARGIN_DB)
        reference_dbov = reference_dbov.clamp_min(_QUIETEST_REFERENCE_DBOV)
        raised = _scaled(degraded.samples, degraded_dbov.maximum(reference_dbov - _MAX_EXTRA_GAIN_DB))
        levelled = _scaled(reference.samples, reference_dbov)
        speech, pause = voice_activity(Padded(levelled.detach(), reference.lengths))
        return Prepared(
            raised, levelled, reference.lengths, speech, pause, has_speech, reference_dbov - degraded_dbov
        )


def _level_dbov(lower_band: Padded, powers: Tensor) -> Tensor:
    """By P.56. Its thresholds follow the RMS, so that a gain shifts it exactly."""
    samples, lengths = lower_band
    rms_dbov = decibels(powers.sum(-1) * (FRAME // 2) / lengths.clamp_min(1), floor_db=_FLOOR_DB)
    above_rms = padded_speech_level(_scaled(samples, rms_dbov), lengths, RATE // 2).level_dbov
    return rms_dbov + above_rms - NOMINAL_LEVEL_DBOV


def _gain_in_speech_db(powers: Tensor, lengths: Tensor) -> Tensor:
    """The ratio of the degraded half of `powers` to the other, in the frames of the reference's speech."""
    both = powers.unflatten(0, (2, -1))
    valid = length_mask((lengths + (FRAME // 2 - 1)) // (FRAME // 2), both.shape[-1])
    active = activity.voice_activity(activity.relative_level_db(both[1], valid)) * valid
    degraded_db, reference_db = decibels(weighted_mean(both, active, -1), _FLOOR_DB)
    return (degraded_db - reference_db).squeeze(-1)


def voice_activity(reference: Padded) -> tuple[Tensor, Tensor]:
    """Which whole frames hold speech, and which do not (eq. 1). -> 2 x (batch, frames)."""
    frame_power = frame_powers(blocks(reference.samples, FRAME))
    mean_power = frame_power.sum(-1) * FRAME / reference.lengths.clamp_min(1)
    whole = length_mask(reference.lengths // FRAME, frame_power.shape[-1])
    loud = frame_power > _ACTIVITY_THRESHOLD * mean_power.unsqueeze(-1)
    return whole & loud, whole & ~loud


def _cropped(degraded: Padded, reference: Padded) -> tuple[Padded, Padded]:
    """Without the zeros that fill both up, which would count as a pause with no noise in it."""
    both = degraded.samples, reference.samples
    starts, stops = recorded_span(
        reference, RATE, sounding_span(both[0].detach().abs().add_(both[1].detach().abs()))
    )
    degraded, reference = (Padded(from_starts(samples, starts), stops - starts) for samples in both)
    return degraded, reference


def _scaled(samples: Tensor, level_dbov: Tensor) -> Tensor:
    return samples * 10 ** ((NOMINAL_LEVEL_DBOV - level_dbov.unsqueeze(-1)) / 20)
