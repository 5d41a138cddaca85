"""From waveforms to pitch power densities (2.1, 2.2)."""

from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.alignment import Aligner, Alignment, aligned_frames
from tqa_torch.dsp.activity import relative_level_db, speech_bounds, voice_activity
from tqa_torch.dsp.batch import Padded, to_size, zero_padding
from tqa_torch.dsp.filler import centred
from tqa_torch.dsp.framing import frames
from tqa_torch.dsp.level import NOMINAL_LEVEL_DBOV, QUIETEST_SPEECH_DBOV, padded_speech_level
from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.pooling import shifted
from tqa_torch.dsp.resampling import Resampler
from tqa_torch.dsp.spectra import complex_spectra, power
from tqa_torch.measures.listening_quality.bands import FRAME_S, WIDEBAND_BINS, pitch_power_matrix, received
from tqa_torch.measures.listening_quality.dewarping import (
    Dewarping,
    dewarp,
    fine_structure,
    structure_correlation,
)
from tqa_torch.measures.listening_quality.modes import Mode
from tqa_torch.measures.listening_quality.reverb import energy_time_curve, low_band, reverb_indicator

_RATE_STEP = 8_000
_FEWEST_FRAMES = 6  # one spurt


class Observation(NamedTuple):
    """What the later stages read. Powers are zero outside the `valid` frames."""

    degraded_power: Tensor  # at the playback level, re 0 dB SPL
    reference_power: Tensor  # at the mode's best listening level
    valid: Tensor  # 1 from the start point to the stop point
    delay_s: Tensor
    jump_s: Tensor
    frequency_stretch: Tensor
    repetition: Tensor  # how much more a degraded frame is like the one before than the reference's is
    reverb: Tensor
    # The degraded and the reference's power in each bin up to 8 kHz, before dewarping blurs the harmonics.
    # None if the two are the same.
    spectra: tuple[Tensor, Tensor] | None
    active: Tensor

    def without_faults(self) -> "Observation":
        """What the reference, at the same level, would show against itself."""
        faults = ("frequency_stretch", "repetition", "reverb")
        return self._replace(
            degraded_power=self.reference_power,
            spectra=None,
            **{name: torch.zeros_like(getattr(self, name)) for name in faults},
        )


class Observer(ConstantModule):
    """Resamples, levels, aligns and analyses a checked pair."""

    window: Tensor
    to_bands: Tensor

    def __init__(self, sample_rate: int, mode: Mode, *, align: bool, full_scale_db_spl: float) -> None:
        super().__init__()
        self.sample_rate = sample_rate
        # The lowest rate that holds the signal's band and gives whole frames.
        self.rate = min(-(-sample_rate // _RATE_STEP) * _RATE_STEP, mode.highest_rate)
        self.size = round(FRAME_S * self.rate)
        self.resampler = Resampler(sample_rate, self.rate, zero_crossings=48)
        self.aligner = Aligner(sample_rate) if align else None
        self.dewarping = Dewarping() if align else None

        matrix = pitch_power_matrix(self.rate)
        # Spectra are scaled before the bands are summed, so that a bin's power too is re 0 dB SPL.
        scale = matrix.max()
        self.register_constant("to_bands", received(matrix / scale, mode))
        self.register_constant("window", torch.hann_window(self.size) * scale.sqrt())
        self.degraded_gain = 10 ** (full_scale_db_spl / 20)
        self.reference_gain = 10 ** (mode.full_scale_db_spl / 20)

    def forward(
        self,
        degraded: Padded,
        reference: Padded,
        alignment: Alignment | None = None,
        *,
        line_faults: bool = True,
    ) -> tuple[Observation, Tensor]:
        """The observation, and which references hold speech (batch,).

        Without `line_faults`, echoes, repeated frames and a stretch of frequency are not looked for.
        """
        if self.aligner is not None:
            alignment = self.aligner.unless_known(degraded, reference, alignment)
        degraded, reference = centred(degraded, self.sample_rate), centred(reference, self.sample_rate)
        degraded, reference = self.resampler.padded(degraded), self.resampler.padded(reference)
        reference_frames = frames(reference.samples, self.size, self.size // 2)
        to_nominal, audible = self._gain_to_nominal_level(reference)
        start, stop = speech_bounds(reference.samples, self.rate, to_nominal)
        valid = self._frames_between(start, torch.minimum(stop, reference.lengths), reference_frames)
        degraded_frames, delay_s, jump_s = self._in_step(degraded, reference, alignment)

        degraded_spectra, degraded_low = self._analyse(degraded_frames, self.degraded_gain, line_faults)
        reference_gain = self.reference_gain * to_nominal[:, None, None]
        reference_spectra, reference_low = self._analyse(reference_frames, reference_gain, line_faults)
        both, to_bands = (degraded_spectra, reference_spectra), self.to_bands.to(valid.dtype)
        reference_power = reference_spectra @ to_bands * valid
        active = voice_activity(relative_level_db(reference_power.sum(-1, keepdim=True), valid, 1)) * valid

        stretch, repetition, reverb = torch.zeros_like(active), torch.zeros_like(active), 0 * valid[:, :1]
        if degraded_low is not None and reference_low is not None:
            structures = [fine_structure(spectra, active) for spectra in both]
            likeness = [structure_correlation(part, shifted(part, 1, 1)) for part in structures]
            repetition = likeness[0] - likeness[1]
            curve = energy_time_curve(degraded_low, reference_low, valid / self.reference_gain)
            reverb = reverb_indicator(curve)[:, None, None]
            if self.dewarping is not None:
                stretch = self.dewarping(*structures, active)
                degraded_spectra = dewarp(degraded_spectra, stretch)

        observation = Observation(
            degraded_power=degraded_spectra @ to_bands * valid,
            reference_power=reference_power,
            valid=valid,
            delay_s=delay_s,
            jump_s=jump_s,
            frequency_stretch=stretch,
            repetition=repetition,
            reverb=reverb,
            spectra=(both[0][..., :WIDEBAND_BINS], both[1][..., :WIDEBAND_BINS]),
            active=active,
        )
        return observation, audible & (valid.sum((1, 2)) >= _FEWEST_FRAMES)

    def _gain_to_nominal_level(self, reference: Padded) -> tuple[Tensor, Tensor]:
        level_dbov = padded_speech_level(*reference, self.rate).level_dbov
        gain = 10 ** ((NOMINAL_LEVEL_DBOV - level_dbov.clamp_min(QUIETEST_SPEECH_DBOV)) / 20)
        return gain, level_dbov > QUIETEST_SPEECH_DBOV

    def _analyse(
        self, framed: Tensor, gain: Tensor | float, with_low_band: bool
    ) -> tuple[Tensor, Tensor | None]:
        """The power spectra at the playback level, and the frames that show echoes."""
        spectra = complex_spectra(framed, self.window * gain)
        return power(spectra), low_band(spectra) if with_low_band else None

    def _frames_between(self, start: Tensor, stop: Tensor, framed: Tensor) -> Tensor:
        centres = torch.arange(framed.shape[1], device=framed.device) * (self.size // 2)
        return ((centres >= start[:, None]) & (centres < stop[:, None])).unsqueeze(-1).to(framed.dtype)

    def _in_step(
        self, degraded: Padded, reference: Padded, alignment: Alignment | None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The degraded frames on the reference's time axis, and the delay and its jumps."""
        if self.aligner is None or alignment is None:
            # The last frames reach past the reference, and must find the same samples in any batch.
            in_step = zero_padding(to_size(degraded.samples, reference.samples.shape[-1]), reference.lengths)
            framed = frames(in_step.samples, self.size, self.size // 2)
            no_delay = torch.zeros_like(framed[..., :1])
            return framed, no_delay, no_delay
        delay_s, jump_s = alignment
        framed = aligned_frames(degraded.samples, delay_s, self.rate)
        return framed, delay_s.unsqueeze(-1).to(framed.dtype), jump_s.unsqueeze(-1).to(framed.dtype)
