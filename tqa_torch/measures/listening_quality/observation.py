"""All that is read from the waveforms and their fine spectra, before the stages on the Bark bands."""

from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.base import Signals
from tqa_torch.dsp.batch import Padded
from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.parts import needs_gradient
from tqa_torch.dsp.problems import Problem, flag
from tqa_torch.dsp.selection import Selection
from tqa_torch.dsp.sharing import once_each
from tqa_torch.measures.listening_quality.bands import Bands
from tqa_torch.measures.listening_quality.dewarping import Dewarping, harmonic_pattern
from tqa_torch.measures.listening_quality.frame_classes import FrameClasses, classify_frames, select_speech
from tqa_torch.measures.listening_quality.front_end import FrontEnd, Needs, Spectra
from tqa_torch.measures.listening_quality.harmonics import SpeechSpectra
from tqa_torch.measures.listening_quality.modes import Mode
from tqa_torch.measures.listening_quality.pitch import Definition as PitchDefinition
from tqa_torch.measures.listening_quality.pitch import PitchLoss
from tqa_torch.measures.listening_quality.reverb import energy_time_curve, reverb_indicator
from tqa_torch.measures.listening_quality.scaling import global_gain
from tqa_torch.measures.listening_quality.texture import Change, Definition, Texture
from tqa_torch.measures.listening_quality.top_band import TopBand

_FEWEST_FRAMES = 6  # one spurt


class Observation(NamedTuple):
    """What the later stages read. Powers are zero outside the valid frames.

    A field that may be None is that if the two signals are the same, or if the revision does not read it.
    """

    degraded_power: Tensor  # at the playback level, re 0 dB SPL
    reference_power: Tensor  # at the mode's best listening level
    classes: FrameClasses
    gain: Tensor  # the degraded speech's power over the reference's
    delay_s: Tensor
    jump_s: Tensor
    frequency_stretch: Tensor
    reverb: Tensor
    pitch_loss: Tensor
    has_line_faults: bool  # whether echoes, repeated frames and a stretch of frequency count
    spectra: SpeechSpectra | None  # before dewarping blurs the harmonics
    top_powers: tuple[Tensor, Tensor] | None  # of both, above the Bark bands
    texture: Change | None


class _Reference(NamedTuple):
    """All that depends on it alone. Its bins, `active` and the rest below are of the frames of `speech`."""

    spectra: Spectra
    gain: Tensor  # to the best listening level
    has_speech: Tensor
    classes: FrameClasses
    speech: Selection
    active: Tensor
    harmonics: Tensor | None  # for the dewarping
    low_powers: Tensor | None  # for the pitch


class Observer(ConstantModule):
    """Resamples, levels and analyses a checked pair, on the reference's time axis.

    `texture`, `pitch` and `top_band` are those of the revision.
    """

    def __init__(
        self,
        sample_rate: int,
        mode: Mode,
        full_scale_db_spl: float,
        *,
        dewarp: bool,
        texture: Definition | None,
        pitch: PitchDefinition | None,
        top_band: bool,
    ) -> None:
        super().__init__()
        self.texture = Texture(texture, mode) if texture else None
        self.front_end = FrontEnd(
            sample_rate, mode, full_scale_db_spl, self.texture.to_mels if self.texture else None
        )
        self.bands, self.dewarping = Bands(), Dewarping() if dewarp else None
        self.pitch_loss = PitchLoss(pitch, sample_rate) if pitch else None
        self.top_band = TopBand(sample_rate, mode.highest_rate) if top_band else None

    def forward(self, signals: Signals, *, for_loss: bool = False) -> tuple[Observation, Tensor]:
        """The observation and the problem codes. A loss reads no faults of a line, and no texture."""
        needs = Needs(
            mels=self.texture is not None and not for_loss,
            low_band=self.pitch_loss is not None or not for_loss,
            stretch=self.dewarping is not None and not for_loss,
        )
        of_reference = partial(self._of_reference, needs, needs_gradient(signals.degraded.samples))
        reference = once_each(of_reference, signals.pair[1])
        degraded, stretch = self._of_degraded(needs, signals, reference)
        sent, classes = reference.spectra, reference.classes
        gain = global_gain(degraded.bands, sent.bands, classes, self.bands)

        reverb = torch.zeros_like(gain)
        if not for_loss:
            reverb = reverb_indicator(energy_time_curve(degraded.low_band, sent.low_band))[:, None, None]
        pitch_loss = self._pitch_loss(signals, degraded, reference, gain)
        texture = None
        if self.texture is not None and needs.mels:
            texture = self.texture(degraded.mels, sent.mels, gain, classes)
        delay_s = jump_s = torch.zeros_like(stretch)
        if signals.alignment is not None:
            delay_s, jump_s = (part.unsqueeze(-1).to(gain.dtype) for part in signals.alignment)

        observation = Observation(
            degraded_power=degraded.bands,
            reference_power=sent.bands,
            classes=classes,
            gain=gain,
            delay_s=delay_s,
            jump_s=jump_s,
            frequency_stretch=stretch,
            reverb=reverb,
            pitch_loss=pitch_loss,
            has_line_faults=not for_loss,
            spectra=SpeechSpectra(degraded.bins, sent.bins, reference.active, reference.speech),
            top_powers=self._top_powers(signals, reference),
            texture=texture,
        )
        return observation, flag(signals.problem_code, ~reference.has_speech, Problem.REFERENCE_SILENT)

    def without_faults(self, observation: Observation) -> Observation:
        """What the reference, at the same level, would show against itself in a loss."""
        reference = observation.reference_power
        return observation._replace(
            degraded_power=reference,
            gain=global_gain(reference, reference, observation.classes, self.bands),
            pitch_loss=torch.zeros_like(observation.pitch_loss),
            spectra=None,
            top_powers=None,
        )

    def _of_reference(self, needs: Needs, for_gradient: bool, signal: Padded) -> _Reference:
        spectra, gain, valid, is_audible = self.front_end.reference(needs, for_gradient, signal)
        bands = spectra.bands * valid
        classes = classify_frames(bands, valid)
        speech = select_speech(classes)
        spectra = spectra._replace(bands=bands, bins=speech.of(spectra.bins))
        active = speech.of(classes.active) * speech.is_chosen
        return _Reference(
            spectra=spectra,
            gain=gain,
            classes=classes,
            speech=speech,
            active=active,
            harmonics=harmonic_pattern(spectra.bins, active) if needs.stretch else None,
            has_speech=is_audible & (valid.sum((1, 2)) >= _FEWEST_FRAMES),
            low_powers=self.pitch_loss.of_low_band(spectra.low_band, speech) if self.pitch_loss else None,
        )

    def _of_degraded(self, needs: Needs, signals: Signals, reference: _Reference) -> tuple[Spectra, Tensor]:
        """With the stretch of its frequencies, which is undone in the bands."""
        valid = reference.classes.valid
        framed = self.front_end.degraded_frames(signals, valid)
        spectra = self.front_end.degraded(needs, framed, valid)
        spectra = spectra._replace(bins=reference.speech.of(spectra.bins))
        bands, stretch = spectra.bands, torch.zeros_like(valid)
        if self.dewarping is not None and reference.harmonics is not None:
            stretch = self.dewarping(spectra.bins, reference.harmonics, reference.active, reference.speech)
            bands = self.front_end.dewarped(bands, framed, stretch)
        return spectra._replace(bands=bands * valid), stretch

    def _pitch_loss(self, signals: Signals, degraded: Spectra, reference: _Reference, gain: Tensor) -> Tensor:
        if self.pitch_loss is None:
            return torch.zeros_like(gain)
        if signals.alignment is None:
            low_powers = self.pitch_loss.of_low_band(degraded.low_band, reference.speech) / gain
        else:
            delay_s = signals.alignment.delay_s
            low_powers = self.pitch_loss.of_delayed(signals.degraded, delay_s, reference.speech)
            low_powers = low_powers * (self.front_end.degraded_gain**2 / gain)
        return self.pitch_loss(low_powers, reference.low_powers, reference.active)

    def _top_powers(self, signals: Signals, reference: _Reference) -> tuple[Tensor, Tensor] | None:
        if self.top_band is None:
            return None
        degraded_top, reference_top = self.top_band(signals, reference.classes.valid)
        return degraded_top * self.front_end.degraded_gain**2, reference_top * reference.gain**2
