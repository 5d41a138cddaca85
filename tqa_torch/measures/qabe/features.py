"""The 26 features (IV-B, IV-C), by the paper's equations."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.framing import blocks
from tqa_torch.dsp.level import decibels
from tqa_torch.dsp.spectra import power
from tqa_torch.measures.qabe.preprocessing import FRAME, Prepared
from tqa_torch.measures.qabe.statistics import correlation, mean_and_variance, share

# The paper calls the frames in which the reference is stronger "added". Here they are "weaker".
FEATURE_NAMES = (
    "global_sdsr",  # eq. 2
    "speech_ssdr_mean",
    "speech_ssdr_variance",
    "pause_ssdr_mean",
    "pause_ssdr_variance",
    "lsd_mean",
    "lsd_variance",
    "distortion_mean",  # eq. 10
    "distortion_variance",
    "weaker_distortion_mean",
    "weaker_distortion_variance",
    "stronger_distortion_mean",
    "stronger_distortion_variance",
    "upper_weaker_distortion_mean",  # eq. 16
    "upper_weaker_distortion_variance",
    "upper_stronger_distortion_mean",
    "upper_stronger_distortion_variance",
    "upper_relative_distortion_mean",  # eq. 20
    "upper_relative_distortion_variance",
    "duller_balance_mean",  # eq. 22
    "duller_balance_variance",
    "brighter_balance_mean",
    "brighter_balance_variance",
    "duller_to_brighter_frames",
    "band_correlation",  # eq. 27
    "pattern_correlation",
)

_LOWER_BANDS, _UPPER_BANDS = slice(9, 17), slice(18, 21)
_LSD_SIZE, _LSD_BINS = 1024, slice(3, 449)
_LSD_FLOOR = 2.0**-30 / 12 * 203  # the noise of 16-bit samples, times the energy of the Hamming window
_SILENT_FRAME_DB = -90.0
_TIE_DB = 1e-3  # smaller differences count as none, or rounding would decide which set a frame is in


class Heard(NamedTuple):
    """The hearing model's envelopes (batch, 21, frames), and the sets L and L1 (batch, frames)."""

    degraded: Tensor
    reference: Tensor
    valid: Tensor
    speech: Tensor


class Feature(NamedTuple):
    """A value (batch,), and the part of the frames that it rests on if that can be small."""

    value: Tensor
    support: Tensor | None = None


def all_features(pair: Prepared, heard: Heard, band_shares: Tensor) -> tuple[Tensor, Tensor]:
    """The values and their supports, 2 x (batch, 26). `band_shares` (21, 1) is P(b) of eq. 9."""
    features = [
        *_energy_ratios(pair),
        *_over_frames(_log_spectral_distance_db(pair), pair.speech),
        *_absolute_distortion(heard, band_shares),
        *_relative_distortion(heard, band_shares),
        *_spectral_balance(heard, band_shares),
        *_correlations(heard),
    ]
    values = torch.stack([value.to(pair.degraded.dtype) for value, _ in features], dim=-1)
    supports = [torch.ones_like(value) if support is None else support for value, support in features]
    return values, torch.stack([support.to(values.dtype) for support in supports], dim=-1)


def _energy_ratios(pair: Prepared) -> list[Feature]:
    """Eq. 2 to 6. A frame that is silent in both signals has the highest SSDR."""
    reference, degraded, error = (
        blocks(signal, FRAME).square().sum(-1)
        for signal in (pair.reference, pair.degraded, pair.degraded - pair.reference)
    )
    ssdr_db = (decibels(reference, _SILENT_FRAME_DB) - decibels(error, _SILENT_FRAME_DB - 30)).clamp(-10, 30)
    return [
        Feature(decibels(reference.sum(-1), _SILENT_FRAME_DB) - decibels(degraded.sum(-1), _SILENT_FRAME_DB)),
        *_over_frames(ssdr_db, pair.speech),
        *_over_frames(ssdr_db, pair.pause, among=pair.speech | pair.pause),
    ]


def _log_spectral_distance_db(pair: Prepared) -> Tensor:
    """From 50 Hz to 7 kHz, for eq. 7 and 8. -> (batch, frames)."""
    window = torch.hamming_window(2 * FRAME, False, dtype=pair.degraded.dtype, device=pair.degraded.device)

    def spectra(signal: Tensor) -> Tensor:
        framed = pad(signal, (FRAME // 2, 2 * FRAME)).unfold(-1, 2 * FRAME, FRAME)
        framed = framed[:, : pair.speech.shape[-1]]
        return power(torch.fft.rfft(framed * window, _LSD_SIZE)[..., _LSD_BINS]) + _LSD_FLOOR

    mean_square = torch.log10(spectra(pair.reference) / spectra(pair.degraded)).square().mean(-1)
    return 10 * (mean_square + 1e-14).sqrt()


def _absolute_distortion(heard: Heard, band_shares: Tensor) -> list[Feature]:
    """Eq. 10 to 19."""
    difference_db = 20 * torch.log10(heard.reference / heard.degraded)
    distortion = band_shares * difference_db.abs()
    features = _over_frames_and_bands(distortion, heard.speech)
    for bands in (slice(None), _UPPER_BANDS):
        weaker = difference_db[:, bands].mean(1) > _TIE_DB
        for members in (weaker, ~weaker):
            features += _over_frames_and_bands(distortion, members & heard.speech, among=heard.speech)
    return features


def _relative_distortion(heard: Heard, band_shares: Tensor) -> list[Feature]:
    """Eq. 20 and 21."""
    error = 1 - heard.degraded[:, _UPPER_BANDS] / heard.reference[:, _UPPER_BANDS]
    ratio_db = -10 * torch.log10(error.square().clamp_min(10**-4.5))
    return _over_frames_and_bands(band_shares[_UPPER_BANDS] * ratio_db.abs(), heard.speech)


def _spectral_balance(heard: Heard, band_shares: Tensor) -> list[Feature]:
    """Eq. 22 to 26. The divisors of the means and of P(b) cancel in the ratio."""

    def balance(envelopes: Tensor) -> Tensor:
        weighted = band_shares * envelopes.square()
        return weighted[:, _UPPER_BANDS].sum(1) / weighted[:, _LOWER_BANDS].sum(1)

    ratio_db = 10 * torch.log10(balance(heard.reference) / balance(heard.degraded))
    duller, brighter = heard.valid & (ratio_db > _TIE_DB), heard.valid & (ratio_db <= _TIE_DB)
    return [
        *_over_frames(ratio_db, duller, among=heard.valid),
        *_over_frames(ratio_db, brighter, among=heard.valid),
        Feature(share(duller, brighter)),
    ]


def _correlations(heard: Heard) -> list[Feature]:
    """Eq. 27 and 28."""
    by_band = correlation(heard.reference, heard.degraded, heard.speech.unsqueeze(1))
    everywhere = heard.valid.unsqueeze(1).expand_as(heard.reference).flatten(1)
    overall = correlation(heard.reference.flatten(1), heard.degraded.flatten(1), everywhere)

    def ratio_db(rho: Tensor) -> Tensor:
        return decibels(rho.square()) - decibels((1 - rho).square())

    return [
        Feature(((ratio_db(by_band).clamp(-15, 15) + 15) / 30).mean(-1)),
        Feature(ratio_db(overall).clamp(-10, 55)),
    ]


def _over_frames(values: Tensor, members: Tensor, among: Tensor | None = None) -> list[Feature]:
    support = None if among is None else share(members, among)
    return [Feature(statistic, support) for statistic in mean_and_variance(values, members)]


def _over_frames_and_bands(values: Tensor, members: Tensor, among: Tensor | None = None) -> list[Feature]:
    """Section II nests them: the mean of the bands' means, and the variance of the bands' variances."""
    support = None if among is None else share(members, among)
    means, variances = mean_and_variance(values, members.unsqueeze(1))
    return [Feature(means.mean(-1), support), Feature(variances.var(-1, correction=0), support)]
