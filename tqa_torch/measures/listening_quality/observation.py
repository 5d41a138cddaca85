"""All that is read from the waveforms and their fine spectra. Only the Bark bands of all frames are kept."""

from functools import partial
from typing import NamedTuple, cast

import torch
from torch import Tensor

from tqa_torch.base import Signals
from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.parts import needs_gradient
from tqa_torch.dsp.problems import Problem, flag
from tqa_torch.dsp.sharing import once_each
from tqa_torch.measures.listening_quality.bands import Bands
from tqa_torch.measures.listening_quality.dewarping import Dewarping
from tqa_torch.measures.listening_quality.frame_classes import FrameClasses, classify_frames, select_speech
from tqa_torch.measures.listening_quality.front_end import FrontEnd, Needs
from tqa_torch.measures.listening_quality.harmonics import SpeechSpectra
from tqa_torch.measures.listening_quality.modes import Mode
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


class Observer(ConstantModule):
    """Resamples, levels and analyses a checked pair, on the reference's time axis.

    Args:
        texture: the network that gives the harshness, if there is one.
        band_ends: whether to read the pitch in long frames, and the power above the Bark bands.
    """

    def __init__(
        self,
        sample_rate: int,
        mode: Mode,
        full_scale_db_spl: float,
        *,
        dewarp: bool,
        texture: Definition | None,
        band_ends: bool,
    ) -> None:
        super().__init__()
        self.texture = Texture(texture) if texture else None
        self.front_end = FrontEnd(
            sample_rate, mode, full_scale_db_spl, texture.to_mels(mode) if texture else None
        )
        self.bands, self.dewarping = Bands(), Dewarping() if dewarp else None
        self.pitch_loss = PitchLoss(sample_rate) if band_ends else None
        self.top_band = TopBand(sample_rate, mode.highest_rate) if band_ends else None

    def forward(self, signals: Signals, *, for_loss: bool = False) -> tuple[Observation, Tensor]:
        """The observation and the problem codes. A loss reads no faults of a line, and no texture."""
        needs = Needs(
            mels=self.texture is not None and not for_loss,
            low_band=self.pitch_loss is not None or not for_loss,
        )
        of_reference = partial(self.front_end.reference, needs, needs_gradient(signals.degraded.samples))
        reference, reference_gain, valid, is_audible = once_each(of_reference, signals.pair[1])
        reference = reference._replace(bands=reference.bands * valid)
        classes = classify_frames(reference.bands, valid)
        speech = select_speech(classes)
        reference = reference._replace(bins=speech.of(reference.bins))

        framed = self.front_end.degraded_frames(signals, valid)
        degraded = self.front_end.degraded(needs, framed, valid)
        degraded = degraded._replace(bins=speech.of(degraded.bins))
        spectra = SpeechSpectra(
            degraded.bins, reference.bins, speech.of(classes.active) * speech.is_chosen, speech
        )
        stretch = delay_s = jump_s = torch.zeros_like(valid)
        if signals.alignment is not None:
            delay_s, jump_s = (part.unsqueeze(-1).to(valid.dtype) for part in signals.alignment)
        if self.dewarping is not None and not for_loss:
            stretch = self.dewarping(spectra)
            degraded = degraded._replace(bands=self.front_end.dewarped(degraded.bands, framed, stretch))
        degraded = degraded._replace(bands=degraded.bands * valid)
        gain = global_gain(degraded.bands, reference.bands, classes, self.bands)

        reverb = pitch_loss = torch.zeros_like(gain)
        if not for_loss:
            reverb = reverb_indicator(energy_time_curve(degraded.low_band, reference.low_band))[:, None, None]
        if self.pitch_loss is not None:
            pitch_loss = self._pitch_loss(signals, (degraded.low_band, reference.low_band), gain, spectra)
        texture = top_powers = None
        if self.texture is not None and not for_loss:
            texture = self.texture(degraded.mels, reference.mels, gain, classes)
        if self.top_band is not None:
            tops = self.top_band(signals, valid)
            top_powers = tops[0] * self.front_end.degraded_gain**2, tops[1] * reference_gain**2

        observation = Observation(
            degraded_power=degraded.bands,
            reference_power=reference.bands,
            classes=classes,
            gain=gain,
            delay_s=delay_s,
            jump_s=jump_s,
            frequency_stretch=stretch,
            reverb=reverb,
            pitch_loss=pitch_loss,
            has_line_faults=not for_loss,
            spectra=spectra,
            top_powers=top_powers,
            texture=texture,
        )
        has_speech = is_audible & (valid.sum((1, 2)) >= _FEWEST_FRAMES)
        return observation, flag(signals.problem_code, ~has_speech, Problem.REFERENCE_SILENT)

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

    def _pitch_loss(
        self, signals: Signals, low_bands: tuple[Tensor, Tensor], gain: Tensor, speech: SpeechSpectra
    ) -> Tensor:
        pitch = cast(PitchLoss, self.pitch_loss)
        if signals.alignment is None:
            degraded = pitch.of_low_band(low_bands[0], speech.frames) / gain
        else:
            degraded = pitch.of_delayed(signals.degraded, signals.alignment.delay_s, speech.frames)
            degraded = degraded * (self.front_end.degraded_gain**2 / gain)
        return pitch(degraded, pitch.of_low_band(low_bands[1], speech.frames), speech.active)
