"""How well the band envelopes match at each lag. This needs no waveform match, so it suits any codec."""

from collections.abc import Callable
from typing import cast

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.batch import Padded, length_mask
from tqa_torch.dsp.framing import excerpt, look_up, window_table
from tqa_torch.dsp.framing import frames as split_frames
from tqa_torch.dsp.parts import in_parts
from tqa_torch.dsp.pooling import local_mean, weighted_mean
from tqa_torch.dsp.spectra import power_spectra
from tqa_torch.dsp.tracing import is_traced

HOP = 64  # 8 ms at the aligner's rate
WINDOW = 192
SECTION_FRAMES = 8
BANDS = 12

_FLOOR = 0.01  # of a band's mean power: deeper valleys hold noise, not speech
_TREND_FRAMES = 31
_QUIET_ENERGY = 0.1  # per cell; where both envelopes move less than this, a match means little
_CHUNK_STEPS = 32
_MOST_MATCHES = 1 << 19
_SECTION_CELLS = 2 * SECTION_FRAMES * BANDS


def envelope_features(signal: Padded, window: Tensor, bands: Tensor) -> Tensor:
    """Log band envelopes less their trend, blind to gain and filtering. -> (batch, frames, bands)."""
    band_power = in_parts(
        lambda part: power_spectra(part, window) @ bands, split_frames(signal.samples, WINDOW, HOP)
    )
    valid = length_mask((signal.lengths + (HOP - 1)) // HOP, band_power.shape[1]).unsqueeze(-1).float()
    mean_power = weighted_mean(band_power, valid, 1)
    # A band that was filtered out must not be blown up to match the others.
    floor = _FLOOR * mean_power.add(mean_power.mean(-1, keepdim=True), alpha=1e-3) + 1e-20
    level = (band_power / floor + 1).log() * valid
    return (level - local_mean(level, valid, _TREND_FRAMES)) * valid


def envelope_match(degraded: Tensor, reference: Tensor, origin: Tensor, max_lag: int) -> Tensor:
    """Similarity, -1 to 1, of each section at each lag in frames. -> (batch, sections, 2 * max_lag + 1).

    Lags count from `origin` (batch,). Section `s` is centred on frame `s * SECTION_FRAMES`, and spans two
    such steps.
    """
    lags, width = 2 * max_lag + 1, SECTION_FRAMES * BANDS
    steps = -(-reference.shape[1] // SECTION_FRAMES) + 1
    chunk_frames = _CHUNK_STEPS * SECTION_FRAMES
    covered = -(-steps // _CHUNK_STEPS) * chunk_frames

    def stacked(flat: Tensor, count: int, step: int) -> Tensor:
        return flat.unfold(1, width, step * BANDS)[:, : count // step]

    def over_sections(values: Tensor) -> Tensor:
        """Neighbours share a step, so each step is matched once."""
        return values[:, : steps - 1] + values[:, 1:steps]

    patterns = stacked(
        pad(reference.flatten(1), (width, (_CHUNK_STEPS + 1) * width)), covered, SECTION_FRAMES
    )
    first, count = origin - (max_lag + SECTION_FRAMES), covered + lags
    candidates = stacked(excerpt(degraded.flatten(1), first * BANDS, count * BANDS + width), count, 1)
    # Each chunk of steps meets only the frames within its reach, which keeps the cost linear.
    reach = chunk_frames + lags

    def correlate(near: Tensor, chunk: Tensor) -> Tensor:
        return (chunk @ near.mT.contiguous().mT).flatten(-2).unfold(-1, lags, reach + SECTION_FRAMES)

    chunks = patterns.unflatten(1, (-1, _CHUNK_STEPS))
    correlation = in_parts(correlate, candidates.unfold(1, reach, chunk_frames), chunks).flatten(1, 2)

    energy = torch.linalg.vector_norm(candidates, dim=-1).square()
    candidate_scale = _scale(energy[:, :-SECTION_FRAMES] + energy[:, SECTION_FRAMES:])
    pattern_scale = _scale(over_sections(patterns.square().sum(-1, keepdim=True)))
    candidate_scale = candidate_scale.unfold(1, lags, SECTION_FRAMES)[:, : steps - 1]
    return over_sections(correlation).mul_(pattern_scale).mul_(candidate_scale)


def reduced_match(
    reduce: Callable[[Tensor], Tensor], degraded: Tensor, reference: Tensor, origin: Tensor, max_lag: int
) -> Tensor:
    """`reduce(envelope_match(...))`, if that treats each section by itself. Long ones come in stretches."""
    sections, step = -(-reference.shape[1] // SECTION_FRAMES), _MOST_MATCHES // max_lag
    if is_traced() or sections <= step:
        return reduce(envelope_match(degraded, reference, origin, max_lag))
    result = None
    for first in range(0, sections, step):
        lead = min(first, 1)  # a section reaches back into the one before
        start, stop = (first - lead) * SECTION_FRAMES, (first + step) * SECTION_FRAMES
        part = reduce(envelope_match(degraded, reference[:, start:stop], origin + start, max_lag)[:, lead:])
        result = part.new_empty(len(part), sections, part.shape[-1]) if result is None else result
        result[:, first : first + step] = part
    return cast(Tensor, result)


def match_along(degraded: Tensor, reference: Tensor, lags: Tensor, max_lag: int) -> tuple[Tensor, Tensor]:
    """The same around each section's own lag (batch, sections), and how much sounds there, 0 to 1."""
    patterns = split_frames(reference.flatten(1), _SECTION_CELLS, _SECTION_CELLS // 2)
    centres = torch.arange(lags.shape[1], device=lags.device) * SECTION_FRAMES + lags
    table, rows = window_table(degraded.flatten(1), centres * BANDS, _SECTION_CELLS + 2 * max_lag * BANDS)

    def match(pattern: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
        near, pattern = look_up(table, rows).unflatten(-1, (-1, BANDS)), pattern.unflatten(-1, (-1, BANDS))
        # Each frame of the section meets each frame near it, and a lag is the sum along a diagonal.
        products = (pattern @ near.mT).flatten(-2)
        correlation = products.unfold(-1, 2 * max_lag + 1, near.shape[-2] + 1).sum(-2)
        energy = near.square().sum(-1).unfold(-1, 2 * SECTION_FRAMES, 1).sum(-1)
        scale = _scale(energy)
        own_scale = _scale(pattern.square().sum((-2, -1))).unsqueeze(-1)
        return correlation * scale * own_scale, energy * scale.square()

    return in_parts(match, patterns, rows, growth=max_lag // 4)


def _scale(energy: Tensor) -> Tensor:
    return (energy + _QUIET_ENERGY * _SECTION_CELLS).rsqrt()
