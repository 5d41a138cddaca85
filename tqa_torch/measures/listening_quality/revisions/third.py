"""Revision 3: the steadiness of the harmonics, and the band above 7.6 kHz."""

import torch
from torch import Tensor

from tqa_torch.checkpoint import Bounds
from tqa_torch.dsp.pooling import shifted, weighted_mean
from tqa_torch.measures.listening_quality import additions, harmonics
from tqa_torch.measures.listening_quality.additions import Speech
from tqa_torch.measures.listening_quality.bands import Bands
from tqa_torch.measures.listening_quality.harmonics import above_floor, ripple
from tqa_torch.measures.listening_quality.model import Model, Revision
from tqa_torch.measures.listening_quality.observation import Observation
from tqa_torch.measures.listening_quality.revisions import first, second
from tqa_torch.measures.listening_quality.stages import Perception
from tqa_torch.measures.mapping import Curve

CONSTANTS = first.CONSTANTS._replace(cut_share=0.5)
FITTED_STAGES = {name: bounds for name, bounds in first.FITTED_STAGES.items() if "harmonic" not in name}
CURVES = {name: curve for name, curve in second.CURVES.items() if name != "harmonic_loss"} | {
    "l511": Curve(Bounds(0.067, 0.0166, 0.334), 0.7),
    "l313": Curve(Bounds(0.067, 0.0166, 0.334), 1),
    "flatness": Curve(Bounds(0.067, 0.0166, 0.334), 0.5),
    "frame_repeat": Curve(Bounds(0.067, 0.0166, 0.334), 0.05),
    "loudness_jumps": Curve(Bounds(0.1, 0.025, 0.5), 0.15),
    "periodicity_loss": Curve(Bounds(0.4, 0.1, 2), Bounds(0.115, 0.00575, 2.3), Bounds(1.3, 0.6, 3.5)),
    "steadiness_loss": Curve(Bounds(0.4, 0.1, 2), Bounds(0.1, 0.005, 2), Bounds(1.3, 0.6, 3.5)),
    "top_band_loss": Curve(Bounds(0.15, 0.0375, 0.75), Bounds(0.15, 0.0075, 3), Bounds(1, 0.6, 3.5)),
}
FORM = first.FORM._replace(
    curves=CURVES, on_top=("clicks", "freq", "reverb", "periodicity_loss", "top_band_loss")
)
_TOP_BARK, _TOP_FLOOR = 21.0, 0.15


class ThirdModel(Model):
    def additions(
        self, observation: Observation, perception: Perception, speech: Speech
    ) -> dict[str, Tensor]:
        strengths = self.periodicity.of_pair(observation.spectra, observation.classes.active)
        return additions.common_indicators(speech, observation.jump_s, self.constants) | {
            "periodicity_loss": additions.periodicity_loss(*strengths, speech, self.constants),
            "steadiness_loss": steadiness_loss(observation, speech),
            "top_band_loss": top_band_loss(*perception.colours, self.bands),
        }


def steadiness_loss(observation: Observation, speech: Speech) -> Tensor:
    """The share that is gone of the harmonics' likeness from one frame to the next."""
    if observation.spectra is None:
        return torch.zeros_like(observation.reverb)
    degraded, reference = observation.spectra.each(_steadiness)
    return second.share_lost(reference - degraded, reference, speech, CONSTANTS, 0.5)


def top_band_loss(degraded: Tensor, reference: Tensor, bands: Bands) -> Tensor:
    """The share that is gone of the speech's mean loudness above the wide band."""
    lost = (reference - degraded).relu() / (reference + _TOP_FLOOR)
    return weighted_mean(lost, (bands.bark > _TOP_BARK).to(lost.dtype), -1)


def _steadiness(spectra: Tensor, active: Tensor) -> Tensor:
    ripples = ripple(above_floor(spectra[..., harmonics.RIPPLE_BINS], active))
    return (ripples * shifted(ripples, 1, 1)).mean(-1, keepdim=True)


REVISION = Revision(ThirdModel, CONSTANTS, first.in_both_modes(FORM), FITTED_STAGES)
