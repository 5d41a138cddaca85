"""Revision 2: a lost band counts as lost in the envelopes, and the strength of the pitch is compared."""

from torch import Tensor

from tqa_torch.checkpoint import Bounds
from tqa_torch.measures.listening_quality import additions
from tqa_torch.measures.listening_quality.additions import Speech
from tqa_torch.measures.listening_quality.constants import Constants
from tqa_torch.measures.listening_quality.model import Model, Revision
from tqa_torch.measures.listening_quality.observation import Observation
from tqa_torch.measures.listening_quality.revisions import first
from tqa_torch.measures.listening_quality.stages import Perception
from tqa_torch.measures.mapping import Curve

CURVES = first.CURVES | {
    "harmonic_loss": Curve(Bounds(0.5, 0.125, 2.5), Bounds(0.175, 0.00875, 3.5), Bounds(1.3, 0.6, 3.5)),
    "periodicity_loss": Curve(Bounds(0.4, 0.1, 2), Bounds(0.1, 0.005, 2), Bounds(1.3, 0.6, 3.5)),
}
FORM = first.FORM._replace(curves=CURVES, on_top=("clicks", "freq", "reverb"))
_HARMONIC_GROUPS = range(4, 116, 16)


class SecondModel(Model):
    def additions(
        self, observation: Observation, perception: Perception, speech: Speech
    ) -> dict[str, Tensor]:
        constants = self.constants
        lost, whole = first.harmonic_loss(observation, speech, _HARMONIC_GROUPS, self.fitted)
        degraded, reference = self.periodicity.of_pair(observation.spectra, observation.classes.active)
        return additions.common_indicators(speech, observation.jump_s, constants) | {
            "harmonic_loss": lost / (whole + constants.least_harmonics),
            "periodicity_loss": share_lost((reference - degraded).relu(), reference, speech, constants, 1),
        }


def share_lost(
    lost: Tensor, whole: Tensor, speech: Speech, constants: Constants, floor_share: float
) -> Tensor:
    """What is lost above the noise, as a share of the whole with or without noise."""
    audible = first.in_speech(lost * additions.pitch_exposure(speech, constants), speech)
    in_quiet = additions.pitch_exposure(speech, constants._replace(pitch_noise_share=0))
    return audible / (first.in_speech(whole * in_quiet, speech) + floor_share * constants.least_harmonics)


REVISION = Revision(SecondModel, first.CONSTANTS, first.in_both_modes(FORM), first.FITTED_STAGES)
