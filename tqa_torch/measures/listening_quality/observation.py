"""From waveforms to pitch power densities (2.1, 2.2)."""

from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.alignment import Aligner, Alignment
from tqa_torch.alignment.aligner import aligned_centres
from tqa_torch.dsp.activity import relative_level_db, speech_bounds, voice_activity
from tqa_torch.dsp.batch import Padded, to_size, zero_padding
from tqa_torch.dsp.filler import centred
from tqa_torch.dsp.framing import frame_count, frames, frames_at, look_up, window_table
from tqa_torch.dsp.level import NOMINAL_LEVEL_DBOV, QUIETEST_SPEECH_DBOV, padded_speech_level
from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.parts import for_both, in_parts, needs_gradient
from tqa_torch.dsp.resampling import Resampler
from tqa_torch.dsp.spectra import complex_spectra, power
from tqa_torch.measures.listening_quality.bands import FRAME_S, WIDEBAND_BINS, pitch_power_matrix, received
from tqa_torch.measures.listening_quality.dewarping import (
    STRUCTURE_BINS,
    Dewarping,
    dewarp,
    fine_structure,
    likeness_to_previous,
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
        reference = self._at_own_rate(reference, needs_gradient(degraded.samples))
        to_nominal, audible = self._gain_to_nominal_level(reference)
        start, stop = speech_bounds(reference.samples, self.rate, to_nominal)
        reference_spectra, reference_low = self._analyse(
            reference.samples, None, self.reference_gain * to_nominal[:, None, None], line_faults
        )
        valid = self._frames_between(start, torch.minimum(stop, reference.lengths), reference_spectra)
        size, lengths = reference.samples.shape[-1], reference.lengths
        del reference  # a long one takes as much room as its spectra

        samples, centres, delay_s, jump_s = self._in_step(
            self._at_own_rate(degraded), size, lengths, alignment
        )
        degraded_spectra, degraded_low = self._analyse(samples, centres, self.degraded_gain, line_faults)
        del samples
        both, to_bands = (degraded_spectra, reference_spectra), self.to_bands.to(valid.dtype)
        reference_power = reference_spectra @ to_bands * valid
        active = voice_activity(relative_level_db(reference_power.sum(-1, keepdim=True), valid, 1)) * valid

        stretch, repetition, reverb = torch.zeros_like(active), torch.zeros_like(active), 0 * valid[:, :1]
        if line_faults:
            structures = for_both(
                fine_structure, *(spectra[..., :STRUCTURE_BINS] for spectra in both), active
            )
            repetition = torch.sub(*for_both(likeness_to_previous, *structures))
            curve = energy_time_curve(degraded_low, reference_low, valid / self.reference_gain)
            reverb = reverb_indicator(curve)[:, None, None]
            if self.dewarping is not None:
                stretch = self.dewarping(*structures, active)
        if line_faults and self.dewarping is not None:
            degraded_power = in_parts(lambda *part: dewarp(*part) @ to_bands, degraded_spectra, stretch)
        else:
            degraded_power = degraded_spectra @ to_bands

        observation = Observation(
            degraded_power=degraded_power * valid,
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

    def _at_own_rate(self, signal: Padded, for_gradient: bool = False) -> Padded:
        return self.resampler.padded(centred(signal, self.sample_rate), for_gradient=for_gradient)

    def _analyse(
        self, samples: Tensor, centres: Tensor | None, gain: Tensor | float, with_low_band: bool
    ) -> tuple[Tensor, Tensor]:
        """The power spectra at the playback level, and the frames that show echoes, which may be empty."""

        def analysed(framed: Tensor, window: Tensor) -> tuple[Tensor, Tensor]:
            spectra = complex_spectra(framed, window)
            return power(spectra), low_band(spectra) if with_low_band else framed[..., :0]

        def windows(like: Tensor) -> Tensor:
            return (self.window * gain).expand(*like.shape[:2], -1)

        if centres is None:
            framed = frames(samples, self.size, self.size // 2)
        elif needs_gradient(samples):
            framed = frames_at(samples, centres, self.size)
        else:
            table, rows = window_table(samples, centres, self.size)
            return in_parts(lambda window, at: analysed(look_up(table, at), window), windows(rows), rows)
        return in_parts(analysed, framed, windows(framed))

    def _frames_between(self, start: Tensor, stop: Tensor, framed: Tensor) -> Tensor:
        centres = torch.arange(framed.shape[1], device=framed.device) * (self.size // 2)
        return ((centres >= start[:, None]) & (centres < stop[:, None])).unsqueeze(-1).to(framed.dtype)

    def _in_step(
        self, degraded: Padded, size: int, reference_lengths: Tensor, alignment: Alignment | None
    ) -> tuple[Tensor, Tensor | None, Tensor, Tensor]:
        """The samples, their frames' centres unless those are the reference's, the delay and its jumps."""
        samples = degraded.samples
        if self.aligner is None or alignment is None:
            no_delay = samples.new_zeros(samples.shape[0], frame_count(size, self.size // 2), 1)
            # The last frames reach past the reference, and must find the same samples in any batch.
            return zero_padding(to_size(samples, size), reference_lengths).samples, None, no_delay, no_delay
        delay_s, jump_s = (part.unsqueeze(-1).to(samples.dtype) for part in alignment)
        return samples, aligned_centres(alignment.delay_s, self.rate), delay_s, jump_s
