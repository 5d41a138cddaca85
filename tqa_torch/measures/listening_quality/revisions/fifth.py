"""Revision 5: speech is judged at the best level, and telephone mode has constants of its own.

It adds indicators of lost speech, of sound that comes with the speech, of the pitch in long frames, and of
how natural the voice is.
"""

from collections.abc import Callable, Mapping
from functools import partial

import torch
from torch import Tensor

from tqa_torch.checkpoint import Bounds
from tqa_torch.dsp.module import EXACT
from tqa_torch.dsp.parts import summed_over_time
from tqa_torch.dsp.pooling import smooth_step
from tqa_torch.measures.listening_quality import excess, pitch
from tqa_torch.measures.listening_quality.additions import Speech
from tqa_torch.measures.listening_quality.model import Revision
from tqa_torch.measures.listening_quality.observation import Observation
from tqa_torch.measures.listening_quality.revisions import fourth
from tqa_torch.measures.listening_quality.stages import Perception, paper_indicators
from tqa_torch.measures.listening_quality.texture import Change
from tqa_torch.measures.mapping import Curve

CONSTANTS = fourth.CONSTANTS._replace(
    restoring_db=40.0, loud_playback_noise_boost=0.0, colour_floor=0.05, bass_weight=0.35, envelope_floor=0.25
)
PITCH = pitch.Definition(periods_s=(1 / 450, 1 / 50, 200), response_bins=9, timing_share=0.5)
EXCESS = excess.Definition(
    click_margin=2.0,
    oversubtraction=1.2,
    highest_threshold=300.0,
    top_threshold=1_000.0,
    top_weight=3.0,
    vowel_bands=slice(0, 32),
    hiss_bands=slice(34, None),  # from 3.7 kHz
    hiss_margin=4.0,
    modulated_noise_margin=2.0,
    highest_boost=3.0,
)
_LOST_FLOOR, _LOST_LOG_RATIOS = (
    0.05,
    (0.7, 2.0),
)  # sone per Bark; a codec's random errors stay below the first
# The slope of the listeners' rating in the mean and the deviation of each learned feature.
NATURALNESS = {f"naturalness_{index}": Bounds(0, -100, 100) for index in range(256)}

_DROPPED = ("l511", "l313", "flatness", "frame_repeat", "loudness_jumps")
CURVES = {name: curve for name, curve in fourth.CURVES.items() if name not in _DROPPED} | {
    "freq": Curve(Bounds(0.6, 0.075, 3.6), Bounds(0.15, 0.0075, 3), Bounds(1.8, 0.6, 3.5)),
    "envelope_decorrelation": Curve(Bounds(0.6, 0.075, 3.6), Bounds(0.1, 0.005, 2), Bounds(1.5, 0.6, 3.5)),
    "pitch_loss": Curve(Bounds(0.35, 0.04375, 2.1), Bounds(0.05, 0.0025, 1), Bounds(2.5, 0.6, 3.5)),
    "lost_speech": Curve(Bounds(0.6, 0.075, 3.6), Bounds(0.2, 0.01, 4), Bounds(2.5, 0.6, 3.5)),
    "hiss": Curve(Bounds(0.7, 0.0875, 4.2), Bounds(0.8, 0.04, 16), Bounds(3, 0.6, 3.5)),
    "modulated_noise": Curve(Bounds(0.4, 0.05, 2.4), Bounds(0.8, 0.04, 16), Bounds(2, 0.6, 3.5)),
    "unnaturalness": Curve(Bounds(0.5, 0.2, 1.5), 2, 1.3),
}
FORM = fourth.FORM._replace(
    curves=CURVES,
    on_top=(*fourth.FORM.on_top, "pitch_loss", "lost_speech", "hiss", "modulated_noise", "unnaturalness"),
    harshness=fourth.FORM.harshness._replace(directions=17),
)
TELEPHONE_FORM = FORM._replace(highest_mos=4.5, leniency=Bounds(0.2, 0.01, 1.0), prefix="nb_")


class FifthModel(fourth.FourthModel):
    naturalness: Tensor

    def __init__(self, revision: Revision, mode: str, fitted: Mapping[str, float]) -> None:
        super().__init__(revision, mode, fitted)
        self.register_constant("naturalness", torch.tensor([fitted[name] for name in NATURALNESS], **EXACT))

    def additions(
        self, observation: Observation, perception: Perception, speech: Speech
    ) -> dict[str, Tensor]:
        return {
            **super().additions(observation, perception, speech),
            **excess.excess_indicators(observation, perception, self.bands, EXCESS),
            "pitch_loss": observation.pitch_loss,
            "lost_speech": lost_speech(speech),
        }

    def with_texture(
        self, indicators: dict[str, Tensor], texture: Change | None
    ) -> tuple[dict[str, Tensor], Tensor | None]:
        if texture is None:
            return indicators | {"unnaturalness": torch.zeros_like(indicators["freq"])}, None
        drop = ((texture.reference - texture.degraded) * self.naturalness).sum(-1)
        return with_naturalness(indicators, texture.direction, drop)

    def dropped_indicators(
        self, observation: Observation, perception: Perception
    ) -> dict[str, Callable[[], Tensor]]:
        def of_paper(name: str) -> Tensor:
            return paper_indicators(observation, perception, self.bands, self.constants)[name]()

        dropped: dict[str, Callable[[], Tensor]] = {name: partial(of_paper, name) for name in _DROPPED}
        return dropped | super().dropped_indicators(observation, perception)


def with_naturalness(
    indicators: Mapping[str, Tensor], direction: Tensor, drop: Tensor
) -> tuple[dict[str, Tensor], Tensor]:
    """`drop` is how much less natural than the reference the speech sounds by itself, in MOS."""
    return {**indicators, "unnaturalness": drop.relu()}, torch.cat([drop.unsqueeze(-1) / 2, direction], -1)


def lost_speech(speech: Speech) -> Tensor:
    """The share of the reference's audible cells that are all but gone, as after too deep a suppression."""

    def sums(degraded: Tensor, filtered: Tensor, counts: Tensor) -> tuple[Tensor, ...]:
        expected = filtered + _LOST_FLOOR
        depth = smooth_step(torch.log(expected / (degraded + _LOST_FLOOR)), *_LOST_LOG_RATIOS)
        weights = filtered / (expected + 2 * _LOST_FLOOR) * counts
        return (depth * weights).sum((1, 2)), weights.sum((1, 2))

    counts = speech.classes.valid - speech.classes.super_silent
    lost, audible = summed_over_time(sums, speech.degraded, speech.filtered, counts)
    return lost / (audible + 1)


REVISION = Revision(
    FifthModel,
    CONSTANTS,
    {"swb": FORM, "nb": TELEPHONE_FORM},
    NATURALNESS,
    fourth.TEXTURE._replace(with_deviations=True),
    fourth.REVISION.shortest_crop_s,
    pitch=PITCH,
    top_band=True,
)
