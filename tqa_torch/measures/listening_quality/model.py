"""What all revisions share: the paper's stages, further indicators, and a mapping to MOS."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor

from tqa_torch.checkpoint import Bounds, Checkpoint
from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.problems import MIN_DURATION_S
from tqa_torch.measures.listening_quality.additions import Speech, compared_speech
from tqa_torch.measures.listening_quality.bands import Bands
from tqa_torch.measures.listening_quality.constants import Constants
from tqa_torch.measures.listening_quality.harmonics import Periodicity
from tqa_torch.measures.listening_quality.observation import Observation
from tqa_torch.measures.listening_quality.pitch import Definition as PitchDefinition
from tqa_torch.measures.listening_quality.stages import Perception, paper_indicators, perceive
from tqa_torch.measures.listening_quality.texture import Change, Definition
from tqa_torch.measures.mapping import Form, ImpairmentMapping, Impairments

_INTERMEDIATE = ("disturbance", "added_disturbance", "freq")


class Revision(NamedTuple):
    """The frozen definition of a model. With a checkpoint, it decides every score.

    Attributes:
        model: the class that adds its indicators to the paper's.
        constants: of the stages.
        forms: of the mapping, by mode.
        fitted_stages: the constants outside the mapping that a checkpoint holds.
        texture: the network that gives the harshness, if there is one.
        shortest_crop_s: from which it serves as a loss.
        pitch: how it reads the pitch in long frames, if it does.
        top_band: whether it reads the power above the Bark bands.
    """

    model: type["Model"]
    constants: Constants
    forms: Mapping[str, Form]
    fitted_stages: Mapping[str, Bounds] = {}
    texture: Definition | None = None
    shortest_crop_s: float = MIN_DURATION_S
    pitch: PitchDefinition | None = None
    top_band: bool = False

    @property
    def bounds(self) -> dict[str, Bounds]:
        of_forms = {name: bounds for form in self.forms.values() for name, bounds in form.bounds.items()}
        return {**self.fitted_stages, **of_forms}

    def build(self, mode: str, checkpoint: Checkpoint | None = None) -> "Model":
        """With no checkpoint, the fitted constants are at their start."""
        starts = {name: limits.start for name, limits in self.bounds.items()}
        return self.model(self, mode, checkpoint.values_within(self.bounds) if checkpoint else starts)


class Judgement(NamedTuple):
    indicators: dict[str, Tensor]  # (batch,) each
    texture: Change | None
    impairments: Impairments
    perception: Perception


class Model(ConstantModule):
    """From an observation to its impairments."""

    def __init__(self, revision: Revision, mode: str, fitted: Mapping[str, float]) -> None:
        super().__init__()
        self.fitted, self.form = fitted, revision.forms[mode]
        of_stages: dict[str, Any] = {name: fitted[name] for name in Constants._fields if name in fitted}
        self.constants = revision.constants._replace(**of_stages)
        self.bands, self.periodicity = Bands(), Periodicity()
        self.mapping = ImpairmentMapping(self.form, fitted)

    def forward(self, observation: Observation) -> Judgement:
        perception = perceive(observation, self.bands, self.constants)
        of_paper = paper_indicators(observation, perception, self.bands, self.constants)
        indicators = {name: of_paper[name]() for name in self.form.indicators if name in of_paper}
        indicators |= self.additions(observation, perception, compared_speech(perception))
        indicators = {name: value.flatten() for name, value in indicators.items()}
        texture = observation.texture
        indicators, direction = self.with_texture(indicators, texture)
        return Judgement(
            indicators, texture, self.mapping(self.form.arranged(indicators), direction), perception
        )

    def with_texture(
        self, indicators: dict[str, Tensor], texture: Change | None
    ) -> tuple[dict[str, Tensor], Tensor | None]:
        """All the indicators, and the direction that gives the harshness."""
        return indicators, None if texture is None else texture.direction

    def additions(
        self, observation: Observation, perception: Perception, speech: Speech
    ) -> dict[str, Tensor]:
        """The indicators that the revision has beside the paper's."""
        raise NotImplementedError

    def dropped_indicators(
        self, observation: Observation, perception: Perception
    ) -> dict[str, Callable[[], Tensor]]:
        """How to compute those that an earlier default offered, for a program that still asks for one."""
        return {}

    def intermediate_score(self, impairments: Impairments) -> Tensor:
        """The paper's own MOS, from the two disturbances and FREQ (2.13)."""
        by_name = self.form.by_name(impairments.parts)
        parts = torch.stack([by_name[name] for name in _INTERMEDIATE], -1)
        return impairments.scale.to_mos(self.mapping.blend(parts, self.mapping.blend_order))
