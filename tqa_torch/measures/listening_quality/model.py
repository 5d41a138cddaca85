"""Today's model: the paper's stages, the added indicators, and the form of their mapping to MOS."""

from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.checkpoint import Checkpoint
from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.parts import for_both
from tqa_torch.measures.listening_quality import additions, texture, transients
from tqa_torch.measures.listening_quality.bands import Bands
from tqa_torch.measures.listening_quality.constants import Constants
from tqa_torch.measures.listening_quality.harmonics import Periodicity, without_lost_bins
from tqa_torch.measures.listening_quality.mapping import Curve, Form, ImpairmentMapping, blend, to_mos
from tqa_torch.measures.listening_quality.modes import Mode
from tqa_torch.measures.listening_quality.observation import Observation
from tqa_torch.measures.listening_quality.stages import Perception, perceive

FORM = Form(
    curves={
        "disturbance": Curve(0.4, 4),
        "added_disturbance": Curve(0.7, 1.5, 1.5, fit_shape=True),
        "freq": Curve(0.7, 0.15, fit_shape=True),
        "noise": Curve(0.3, 1, fit_shape=True),
        "noise_contrast": Curve(0.4, 1, fit_shape=True),
        "reverb": Curve(0.4, 0.04),
        "l511": Curve(0.07, 0.7),
        "l313": Curve(0.07, 1),
        "level": Curve(1.0, 12, 1.75),
        "flatness": Curve(0.07, 0.5),
        "timbre": Curve(0.3, 0.1),
        "frame_repeat": Curve(0.07, 0.05),
        "alignment_jumps": Curve(0.2, 0.5),
        "loudness_jumps": Curve(0.1, 0.15),
        "envelope_decorrelation": Curve(0.7, 0.1, 1.5, fit_shape=True),
        "glitches": Curve(0.7, 0.05, 1.3, fit_shape=True),
        "clicks": Curve(0.2, 1),
        "modulation_loss": Curve(0.6, 0.06, 1.5, fit_shape=True),
        "periodicity_loss": Curve(0.8, 0.25, 2.3, fit_shape=True),
    },
    on_top=("clicks", "freq", "reverb", "periodicity_loss"),
    by_harshness=("disturbance", "envelope_decorrelation", "modulation_loss", "periodicity_loss"),
    directions=24,
)
_INTERMEDIATE = ("disturbance", "added_disturbance", "freq")


class Findings(NamedTuple):
    """All that a mapping reads."""

    indicators: dict[str, Tensor]  # (batch,) each
    texture_direction: Tensor  # (batch, n)


class Judgement(NamedTuple):
    score: Tensor
    impairment: Tensor
    indicators: dict[str, Tensor]
    impairments: dict[str, Tensor]
    texture_direction: Tensor
    perception: Perception


class BaseModel(ConstantModule):
    """The paper's stages and a mapping. A subclass says which indicators it adds."""

    def __init__(self, form: Form, fitted: Checkpoint | None, mode: Mode, constants: Constants) -> None:
        super().__init__()
        self.mode, self.constants = mode, constants
        self.bands, self.periodicity = Bands(), Periodicity()
        # No narrowband ratings say which faults add in full, and there a click could pay by refilling a
        # band that noise has drowned.
        self.mapping = ImpairmentMapping(form._replace(on_top=("clicks",)) if mode.leniency else form, fitted)

    def forward(self, seen: Observation) -> Judgement:
        perceived = perceive(seen, self.bands, self.constants)
        added, direction = self.additions(seen, perceived)
        indicators = {name: value.flatten() for name, value in (perceived.indicators | added).items()}
        found = self.mapping(self.mapping.form.arranged(indicators), direction)
        parts = self.mapping.by_name(found)
        indicators = {name: indicators[name] for name in parts}
        if direction.shape[-1]:
            indicators["harshness"] = found.harshness
        score = to_mos(found.total, self.mode)
        return Judgement(score, found.total, indicators, parts, direction, perceived)

    def additions(self, seen: Observation, perceived: Perception) -> Findings:
        raise NotImplementedError

    def intermediate_score(self, judged: Judgement) -> Tensor:
        """The paper's own MOS, from the two disturbances and FREQ (2.13)."""
        parts = torch.stack([judged.impairments[name] for name in _INTERMEDIATE], -1)
        return to_mos(blend(parts, self.mapping.blend_order), self.mode)


class Model(BaseModel):
    def __init__(self, fitted: Checkpoint | None, mode: Mode) -> None:
        super().__init__(FORM, fitted, mode, Constants())
        self.texture = texture.Texture(mode)

    def additions(self, seen: Observation, perceived: Perception) -> Findings:
        speech, constants = additions.compared_speech(perceived), self.constants
        found = {
            "envelope_decorrelation": additions.envelope_decorrelation(speech, constants),
            "glitches": additions.glitches(speech, seen.jump_s, constants),
            "clicks": transients.clicks(speech.degraded, speech.ideal, speech.classes),
            "modulation_loss": additions.modulation_loss(speech, constants),
            "periodicity_loss": additions.periodicity_loss(*self._strengths_in_band(seen, perceived), speech),
            "speech_absence": additions.speech_absence(speech),
        }
        return Findings(found, texture.direction(self._texture_shift(seen, perceived)))

    def _strengths_in_band(self, seen: Observation, perceived: Perception) -> tuple[Tensor, Tensor]:
        if seen.spectra is None:
            return seen.active, seen.active
        reference = without_lost_bins(*seen.spectra, perceived.gain, seen.active)
        return for_both(self.periodicity, seen.spectra[0][..., : reference.shape[-1]], reference, seen.active)

    def _texture_shift(self, seen: Observation, perceived: Perception) -> Tensor:
        if seen.spectra is None:
            return seen.valid.new_zeros(len(seen.valid), self.texture.readout.shape[-1])
        return self.texture(*seen.spectra, perceived.gain, perceived.classes)
