"""Active speech level by ITU-T P.56, method B."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.batch import length_mask, zero_padding
from tqa_torch.dsp.checks import Lengths, check_lengths, check_waveform
from tqa_torch.dsp.framing import per_block
from tqa_torch.dsp.module import full_precision
from tqa_torch.dsp.parts import in_parts
from tqa_torch.dsp.pooling import moving_max
from tqa_torch.dsp.products import times

NOMINAL_LEVEL_DBOV = -26.0
DEFAULT_FULL_SCALE_DB_SPL = 99.0  # speech at the nominal level plays at 73 dB SPL
QUIETEST_SPEECH_DBOV = -90.0  # a reference below this counts as silent
SILENCE_DBOV = -120.0

_TIME_CONSTANT_S = 0.03
_HANGOVER_S = 0.2
_MARGIN_DB = 15.9
_THRESHOLD_STEP_DB = 6.0206  # P.56 halves the threshold from one counter to the next
_THRESHOLD_STEPS = (-20, 7)  # wider than P.56's 16 bits, since floats go lower and higher
_BLOCK_S = 0.002  # the envelope is far slower than this, so it is computed once a block
_SMOOTHING_SPAN = 12  # time constants
_SOFTNESS_DB = 0.5  # a count becomes a ramp this wide, so that the level is continuous in the samples
_G191_TOLERANCE_DB = 0.5


class SpeechLevel(NamedTuple):
    """The level in dBov (an RMS of 1.0 is 0 dBov), and the active part of the duration, 0 to 1."""

    level_dbov: Tensor
    activity: Tensor


def decibels(power: Tensor, floor_db: float = SILENCE_DBOV) -> Tensor:
    """10 log10 of a power, with a smooth floor."""
    return 10 * torch.log10(power + 10 ** (floor_db / 10))


def active_speech_level(signal: Tensor, sample_rate: int, *, lengths: Lengths = None) -> SpeechLevel:
    """The power of (..., time) while speech is active, with a gradient. Silence gives -120 dBov.

    As the ITU-T G.191 voltmeter does, it accepts a margin within 0.5 dB of the 15.9 dB that P.56 asks for.

    The result has `level_dbov` (...), where an RMS of 1.0 is 0 dBov, and `activity` (...), from 0 to 1.

    >>> tone = 0.1 * torch.sin(torch.arange(80_000) * 0.3)
    >>> round(active_speech_level(tone, 8_000).level_dbov.item())
    -23
    """
    check_waveform(signal, "signal", sample_rate)
    flat_lengths = check_lengths(lengths, signal, "lengths")
    samples = signal.reshape(-1, signal.shape[-1]).to(torch.promote_types(signal.dtype, torch.float32))
    if lengths is not None:
        samples = zero_padding(samples, flat_lengths).samples
    with full_precision(signal.device):
        level, activity = padded_speech_level(
            samples, flat_lengths, sample_rate, tolerance_db=_G191_TOLERANCE_DB
        )
    return SpeechLevel(level.reshape(signal.shape[:-1]), activity.reshape(signal.shape[:-1]))


def padded_speech_level(
    samples: Tensor, lengths: Tensor, sample_rate: int, *, tolerance_db: float = 0.0
) -> SpeechLevel:
    """The level of a checked batch (batch, time) whose padding is zero.

    With no tolerance on the margin the level has no steps, which a measure needs for its gradient.
    """
    block = round(_BLOCK_S * sample_rate)
    both = per_block(
        lambda part: torch.stack([part.square().sum(-1), part.abs().mean(-1)], -1), samples, block
    )
    energy, envelope_db = both[..., :1].sum(1), _held_envelope_db(both[..., 1], block / sample_rate)
    inside = length_mask((lengths + (block - 1)) // block, envelope_db.shape[-1])

    thresholds_db = (
        torch.arange(*_THRESHOLD_STEPS, device=samples.device, dtype=samples.dtype) * _THRESHOLD_STEP_DB
    )
    height = torch.where(inside, envelope_db, 2 * SILENCE_DBOV) / _SOFTNESS_DB + 0.5
    heights, bars = torch.broadcast_tensors(height.unsqueeze(1), (thresholds_db / _SOFTNESS_DB).unsqueeze(-1))
    active_samples = in_parts(lambda part, bar: (part - bar).clamp(0, 1).sum(-1), heights, bars) * block
    levels_db = decibels(energy / (active_samples + 1))

    excess_db = levels_db - thresholds_db - _MARGIN_DB
    reached = active_samples > 0
    level_db = _level_at_margin(levels_db, excess_db, reached, tolerance_db)
    mean_db = decibels(energy.squeeze(-1) / lengths.clamp_min(1))
    level_db = torch.where(reached[:, 0], level_db, SILENCE_DBOV)
    return SpeechLevel(level_db, (10 ** ((mean_db - level_db) / 10)).clamp_max(1) * (level_db > SILENCE_DBOV))


def _held_envelope_db(rectified: Tensor, block_s: float) -> Tensor:
    """Two exponential smoothers in a row, then the largest value within the hangover time."""
    taps = round(_SMOOTHING_SPAN * _TIME_CONSTANT_S / block_s)
    age = torch.arange(0.5, taps, device=rectified.device, dtype=rectified.dtype)
    response = age * torch.exp(age * (-block_s / _TIME_CONSTANT_S))
    # One banded matrix smooths `taps` blocks at a time; a one-channel convolution is far slower.
    banded = pad((response / response.sum()).flip(0), (taps, taps - 1)).unfold(0, 2 * taps, 1).flip(0)
    # One window to spare, since a single one would need a compiled graph of its own.
    windows = pad(rectified, (taps, 2 * taps - 1)).unfold(-1, 2 * taps, taps)
    envelope = times(windows, banded.T).flatten(-2)[..., : rectified.shape[-1]]
    hangover = round(_HANGOVER_S / block_s)
    held = moving_max(envelope, hangover, 0)
    return decibels(held.square(), 2 * SILENCE_DBOV)


def _level_at_margin(levels_db: Tensor, excess_db: Tensor, reached: Tensor, tolerance_db: float) -> Tensor:
    """The level where it first lies the margin above the threshold, interpolated between thresholds."""
    crossed = (excess_db <= 0) & reached
    # Sparse clicks never come within the margin; they take the highest threshold that they reach.
    upper = torch.where(crossed.any(-1), crossed.int().argmax(-1), reached.sum(-1) - 1).clamp_min(1)
    around = torch.stack([upper - 1, upper], dim=-1)
    level_below, level_above = levels_db.gather(-1, around).unbind(-1)
    excess_below, excess_above = excess_db.gather(-1, around).unbind(-1)
    span_db = (excess_below - excess_above).clamp_min(1e-3)
    fraction = exact = (excess_below / span_db).clamp(0, 1)
    if tolerance_db:  # a bisection stops at the coarsest point that is close enough
        for points in (8, 4, 2, 1):
            nearest = (exact * points).round() / points
            fraction = torch.where((nearest - exact).abs() * span_db < tolerance_db, nearest, fraction)
    return torch.lerp(level_below, level_above, fraction)
