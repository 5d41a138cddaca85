"""Revision 4: the change of texture says how harsh the faults in detail are. Only the mapping is fitted."""

from collections.abc import Callable

from torch import Tensor

from tqa_torch.checkpoint import Bounds
from tqa_torch.measures.listening_quality import additions, harmonics, texture
from tqa_torch.measures.listening_quality.additions import Speech
from tqa_torch.measures.listening_quality.model import Model, Revision
from tqa_torch.measures.listening_quality.observation import Observation
from tqa_torch.measures.listening_quality.revisions import first, third
from tqa_torch.measures.listening_quality.stages import Perception
from tqa_torch.measures.mapping import Curve, Harshness

CONSTANTS = third.CONSTANTS._replace(envelope_bands=3)
CURVES = {
    "disturbance": Curve(Bounds(0.4, 0.1, 2), 4),
    "added_disturbance": Curve(Bounds(0.7, 0.175, 3.5), Bounds(1.5, 0.075, 30), Bounds(1.5, 0.6, 3.5)),
    "freq": Curve(Bounds(0.7, 0.175, 3.5), Bounds(0.15, 0.0075, 3), Bounds(1, 0.6, 3.5)),
    "noise": Curve(Bounds(0.3, 0.075, 1.5), Bounds(1, 0.05, 20), Bounds(1, 0.6, 3.5)),
    "noise_contrast": Curve(Bounds(0.4, 0.1, 2), Bounds(1, 0.05, 20), Bounds(1, 0.6, 3.5)),
    "reverb": Curve(Bounds(0.4, 0.1, 2), 0.04),
    "l511": Curve(Bounds(0.07, 0.0175, 0.35), 0.7),
    "l313": Curve(Bounds(0.07, 0.0175, 0.35), 1),
    "level": Curve(Bounds(1, 0.25, 5), 12, 1.75),
    "flatness": Curve(Bounds(0.07, 0.0175, 0.35), 0.5),
    "timbre": Curve(Bounds(0.3, 0.075, 1.5), 0.1),
    "frame_repeat": Curve(Bounds(0.07, 0.0175, 0.35), 0.05),
    "alignment_jumps": Curve(Bounds(0.2, 0.05, 1), 0.5),
    "loudness_jumps": Curve(Bounds(0.1, 0.025, 0.5), 0.15),
    "envelope_decorrelation": Curve(Bounds(0.7, 0.175, 3.5), Bounds(0.1, 0.005, 2), Bounds(1.5, 0.6, 3.5)),
    "glitches": Curve(Bounds(0.7, 0.175, 3.5), Bounds(0.05, 0.0025, 1), Bounds(1.3, 0.6, 3.5)),
    "clicks": Curve(Bounds(0.2, 0.05, 1), 1),
    "modulation_loss": Curve(Bounds(0.6, 0.15, 3), Bounds(0.06, 0.003, 1.2), Bounds(1.5, 0.6, 3.5)),
    "periodicity_loss": Curve(Bounds(0.8, 0.2, 4), Bounds(0.25, 0.0125, 5), Bounds(2.3, 0.6, 3.5)),
}
FORM = first.FORM._replace(
    curves=CURVES,
    # Listeners hear colouring and echo apart from other faults, and a click must never pay by hiding one.
    on_top=("clicks", "freq", "reverb", "periodicity_loss"),
    harshness=Harshness(
        scales=("disturbance", "envelope_decorrelation", "modulation_loss", "periodicity_loss"),
        directions=24,
        slope=Bounds(0, -1.2, 1.2),
        log_limit=1.5,  # a factor from 0.22 to 4.5
    ),
)
TEXTURE = texture.Definition(
    "speech-features-1", response_mels=7, edge_margin=1.5, click_margin=10.0, slight_shift=0.25
)
_LOST_RESPONSE = 0.01  # in power


class FourthModel(Model):
    def additions(
        self, observation: Observation, perception: Perception, speech: Speech
    ) -> dict[str, Tensor]:
        spectra, active = observation.spectra, observation.classes.active
        if spectra is not None:
            spectra = harmonics.without_lost_bins(spectra, perception.gain, _LOST_RESPONSE)
        strengths = self.periodicity.of_pair(spectra, active)
        return additions.common_indicators(speech, observation.jump_s, self.constants) | {
            "periodicity_loss": additions.periodicity_loss(*strengths, speech, self.constants)
        }

    def dropped_indicators(
        self, observation: Observation, perception: Perception
    ) -> dict[str, Callable[[], Tensor]]:
        return {
            "steadiness_loss": lambda: third.steadiness_loss(
                observation, additions.compared_speech(perception)
            ),
            "top_band_loss": lambda: third.top_band_loss(*perception.colours, self.bands),
        }


# Vocoders train on 8192 samples, which is 0.17 s at 48 kHz.
REVISION = Revision(FourthModel, CONSTANTS, first.in_both_modes(FORM), texture=TEXTURE, shortest_crop_s=0.15)
