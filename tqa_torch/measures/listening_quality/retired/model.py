"""Scores a checkpoint by the form of the model that it was fitted in."""

from dataclasses import replace

import torch
from torch import Tensor

from tqa_torch.checkpoint import Checkpoint
from tqa_torch.dsp.parts import for_both
from tqa_torch.measures.listening_quality import additions, transients
from tqa_torch.measures.listening_quality.constants import Constants
from tqa_torch.measures.listening_quality.model import FORM, BaseModel, Findings, Judgement, Model
from tqa_torch.measures.listening_quality.modes import Mode
from tqa_torch.measures.listening_quality.observation import Observation
from tqa_torch.measures.listening_quality.retired import indicators
from tqa_torch.measures.listening_quality.retired.revisions import REVISIONS, Revision
from tqa_torch.measures.listening_quality.stages import Perception


class RetiredModel(BaseModel):
    def __init__(self, revision: Revision, fitted: Checkpoint, mode: Mode) -> None:
        values = dict(zip(revision.bounds, fitted.ordered_values(revision.bounds), strict=True))
        of_mapping = replace(fitted, constants={name: values[name] for name in revision.form.bounds})
        of_stages = Constants(**{name: values[name] for name in Constants._fields if name in values})
        super().__init__(revision.form, of_mapping, mode, of_stages)
        self.number, self.groups = revision.number, revision.harmonic_groups
        self.harmonic_masking = values.get("harmonic_noise_share", 0.0), values.get("harmonic_floor", 0.0)

    def additions(self, seen: Observation, perceived: Perception) -> Findings:
        speech, constants = additions.compared_speech(perceived), self.constants
        weighed = speech if self.number > 1 else speech._replace(gain=torch.ones_like(speech.gain))
        jump_s = seen.jump_s if self.number > 2 else torch.zeros_like(seen.jump_s)
        found = {
            "envelope_decorrelation": additions.envelope_decorrelation(weighed, constants, bands=1),
            "glitches": additions.glitches(speech, jump_s, constants),
            "clicks": transients.clicks(speech.degraded, speech.ideal, speech.classes),
            "modulation_loss": additions.modulation_loss(speech, constants),
            "speech_absence": additions.speech_absence(speech),
        }
        if self.groups:
            found["harmonic_loss"] = indicators.harmonic_loss(
                seen, speech, self.groups, *self.harmonic_masking, as_share=self.number > 1
            )
        if self.number == 2:
            found["periodicity_loss"] = indicators.periodicity_loss_of_all(
                *self.pitch_strengths(seen), speech
            )
        if self.number == 3:
            found["periodicity_loss"] = additions.periodicity_loss(*self.pitch_strengths(seen), speech)
            found["steadiness_loss"] = indicators.steadiness_loss(seen, speech)
            found["top_band_loss"] = indicators.top_band_loss(*perceived.colours, self.bands)
        return Findings(found, seen.valid[:, 0, :0])

    def pitch_strengths(self, seen: Observation) -> tuple[Tensor, Tensor]:
        """Of the degraded frames and the reference's."""
        if seen.spectra is None:
            return seen.active, seen.active
        return for_both(self.periodicity, *seen.spectra, seen.active)


def model_for(fitted: Checkpoint, mode: Mode) -> BaseModel:
    """The names of a checkpoint's constants tell its form: the one whose own they match best."""
    names = set(fitted.constants)
    nearest = min(REVISIONS, key=lambda revision: len(revision.bounds.keys() ^ names))
    if len(FORM.bounds.keys() ^ names) <= len(nearest.bounds.keys() ^ names):
        return Model(fitted, mode)
    return RetiredModel(nearest, fitted, mode)


def with_retired_keys(judged: Judgement, seen: Observation, model: BaseModel) -> Judgement:
    """`analyze` has offered two more indicators by default, so it still does. They cost nothing."""
    if isinstance(model, RetiredModel):
        return judged
    dropped = {
        "steadiness_loss": indicators.steadiness_loss(seen, additions.compared_speech(judged.perception)),
        "top_band_loss": indicators.top_band_loss(*judged.perception.colours, model.bands),
    }
    return judged._replace(
        indicators=judged.indicators | {name: value.flatten() for name, value in dropped.items()},
        impairments=judged.impairments | dict.fromkeys(dropped, torch.zeros_like(judged.score)),
    )
