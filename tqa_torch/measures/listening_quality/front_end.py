"""From each waveform to its spectra, at its playback level and on the reference's time axis (2.1, 2.2)."""

from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.alignment.moving import aligned_centres
from tqa_torch.base import Signals
from tqa_torch.dsp.activity import speech_bounds
from tqa_torch.dsp.batch import Padded, is_known, to_size, zero_padding
from tqa_torch.dsp.filler import recorded_span
from tqa_torch.dsp.framing import (
    Frames,
    even_centres,
    frame_count,
    frames_for_spectra,
    half_overlapping,
    overlap_add,
    some_frames,
)
from tqa_torch.dsp.level import NOMINAL_LEVEL_DBOV, QUIETEST_SPEECH_DBOV, padded_speech_level
from tqa_torch.dsp.module import EXACT, ConstantModule
from tqa_torch.dsp.products import times
from tqa_torch.dsp.resampling import Resampler
from tqa_torch.dsp.selection import select
from tqa_torch.dsp.spectra import from_spectra, power
from tqa_torch.measures.listening_quality.bands import (
    BANDS,
    FRAME_S,
    LOW_RATE,
    pitch_power_matrix,
    received,
)
from tqa_torch.measures.listening_quality.dewarping import dewarp
from tqa_torch.measures.listening_quality.harmonics import HARMONIC_BINS
from tqa_torch.measures.listening_quality.modes import Mode

_RATE_STEP = 8_000
_LOW_SIZE = round(FRAME_S * LOW_RATE)


class Needs(NamedTuple):
    mels: bool
    low_band: bool
    stretch: bool  # of the frequencies


class Spectra(NamedTuple):
    """Of one signal, re 0 dB SPL. What a call does not need is empty."""

    bands: Tensor  # (batch, frames, bands)
    bins: Tensor  # the powers of the `HARMONIC_BINS`
    mels: Tensor
    low_band: Tensor  # (batch, time): the valid frames up to 2 kHz, joined into a waveform


class Reference(NamedTuple):
    """At the best listening level."""

    spectra: Spectra
    gain: Tensor  # (batch, 1, 1), to that level
    valid: Tensor  # (batch, frames, 1): 1 from the start point to the stop point (2.1.2)
    is_audible: Tensor


class FrontEnd(ConstantModule):
    """`to_mels` takes the bins up to 8 kHz to the mel bands of the texture, if there is one."""

    window: Tensor
    to_bands: Tensor
    to_bands_and_mels: Tensor

    def __init__(
        self, sample_rate: int, mode: Mode, full_scale_db_spl: float, to_mels: Tensor | None
    ) -> None:
        super().__init__()
        self.sample_rate = sample_rate
        # The lowest rate that holds the signal's band and gives whole frames.
        self.rate = min(-(-sample_rate // _RATE_STEP) * _RATE_STEP, mode.highest_rate)
        self.size = round(FRAME_S * self.rate)
        self.resampler = Resampler(sample_rate, self.rate, zero_crossings=48)
        self.degraded_gain = 10 ** (full_scale_db_spl / 20)
        self.reference_gain = 10 ** (mode.full_scale_db_spl / 20)

        matrix = pitch_power_matrix(self.rate)
        # Spectra are scaled before the bands are summed, so that a bin's power too is re 0 dB SPL.
        scale = matrix.max()
        to_bands = received(matrix / scale, mode)
        to_mels = to_bands[:, :0] if to_mels is None else to_size(to_mels.T, len(to_bands)).T
        self.register_constant("window", torch.hann_window(self.size, **EXACT) * scale.sqrt())
        self.register_constant("to_bands", to_bands)
        self.register_constant("to_bands_and_mels", torch.cat([to_bands, to_mels], -1))
        self.low_band_gain = _LOW_SIZE / self.size / scale.sqrt().item()

    def reference(self, needs: Needs, for_gradient: bool, signal: Padded) -> Reference:
        span = recorded_span(signal, self.sample_rate)
        samples, lengths = self.resampler.without_offset(signal, span, for_gradient=for_gradient)
        level_dbov = padded_speech_level(samples, lengths, self.rate).level_dbov
        to_nominal = 10 ** ((NOMINAL_LEVEL_DBOV - level_dbov.clamp_min(QUIETEST_SPEECH_DBOV)) / 20)
        start, stop = speech_bounds(samples, self.rate, to_nominal)
        hop, gain = self.size // 2, self.reference_gain * to_nominal[:, None, None]
        centres = even_centres(samples, frame_count(samples.shape[-1], hop), hop)
        valid = (centres >= start[:, None]) & (centres < torch.minimum(stop, lengths)[:, None])
        valid = valid.unsqueeze(-1).to(samples.dtype)
        spectra = self._spectra(needs, half_overlapping(samples, hop), gain, valid)
        return Reference(spectra, gain, valid, level_dbov > QUIETEST_SPEECH_DBOV)

    def degraded_frames(self, signals: Signals, valid: Tensor) -> Frames:
        """Those that belong to the reference's."""
        degraded, reference = signals.pair
        samples = self.resampler.for_frames(degraded, recorded_span(degraded, self.sample_rate))
        if signals.alignment is not None:
            return frames_for_spectra(
                samples, aligned_centres(signals.alignment.delay_s, self.rate), self.size
            )
        # The last frames reach past the reference, and must find the same samples in any batch.
        lengths, hop = self.resampler.length(reference.lengths), self.size // 2
        if isinstance(samples, Tensor):
            samples = to_size(samples, self.resampler.length(reference.samples.shape[-1]))
            return half_overlapping(zero_padding(samples, lengths).samples, hop)
        centres = even_centres(valid, valid.shape[1], hop)
        return frames_for_spectra(samples.within((0 * lengths, lengths)), centres, self.size)

    def degraded(self, needs: Needs, framed: Frames, valid: Tensor) -> Spectra:
        return self._spectra(needs, framed, self.degraded_gain, valid)

    def dewarped(self, bands: Tensor, framed: Frames, stretch: Tensor) -> Tensor:
        """The `bands` of the degraded frames, anew where their frequencies are stretched."""
        if is_known(lambda: stretch == 0, stretch):
            return bands
        stretched = select(stretch != 0)
        anew = from_spectra(
            lambda spectra, by: times(dewarp(power(spectra), by), self.to_bands),
            some_frames(framed, stretched),
            self.window * self.degraded_gain,
            stretched.of(stretch),
        )
        return torch.where(stretch != 0, stretched.spread(anew), bands)

    def _spectra(self, needs: Needs, framed: Frames, gain: Tensor | float, valid: Tensor) -> Spectra:
        weights = valid * self.low_band_gain
        spectra = Spectra(*from_spectra(partial(self._of_frames, needs), framed, self.window * gain, weights))
        return spectra._replace(low_band=overlap_add(spectra.low_band)) if needs.low_band else spectra

    def _of_frames(self, needs: Needs, spectra: Tensor, weights: Tensor) -> tuple[Tensor, ...]:
        powers = power(spectra)
        summed = times(powers, self.to_bands_and_mels if needs.mels else self.to_bands)
        low_band = powers[..., :0]
        if needs.low_band:
            low_band = torch.fft.irfft(spectra[..., : _LOW_SIZE // 2], _LOW_SIZE) * weights
        return summed[..., :BANDS], powers[..., :HARMONIC_BINS], summed[..., BANDS:], low_band
