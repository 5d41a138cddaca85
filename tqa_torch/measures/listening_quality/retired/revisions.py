"""The three earlier forms of the model, which fitted some of the stages' constants too."""

from typing import NamedTuple

from tqa_torch.checkpoint import Bounds
from tqa_torch.measures.listening_quality.mapping import Curve, Form

_SECOND_CURVES = {
    "disturbance": Curve(0.4, 4),
    "added_disturbance": Curve(0.7, 1.5, 1.5, fit_shape=True),
    "freq": Curve(0.7, 0.15, fit_shape=True),
    "noise": Curve(0.3, 1, fit_shape=True),
    "noise_contrast": Curve(0.4, 1, fit_shape=True),
    "reverb": Curve(0.4, 0.04),
    "l511": Curve(0.2, 0.7),
    "l313": Curve(0.2, 1),
    "level": Curve(1.0, 12, 1.75),
    "flatness": Curve(0.2, 0.5),
    "timbre": Curve(0.3, 0.1),
    "frame_repeat": Curve(0.2, 0.05),
    "alignment_jumps": Curve(0.2, 0.5),
    "loudness_jumps": Curve(0.3, 0.15),
    "envelope_decorrelation": Curve(0.7, 0.12, 1.3, fit_shape=True),
    "glitches": Curve(0.7, 0.05, 1.3, fit_shape=True),
    "clicks": Curve(0.2, 1),
    "harmonic_loss": Curve(0.5, 0.175, 1.3, fit_shape=True),
    "modulation_loss": Curve(0.6, 0.06, 1.5, fit_shape=True),
    "periodicity_loss": Curve(0.4, 0.1, 1.3, fit_shape=True),
}
_OVERLAPPING = ("l511", "l313", "flatness", "frame_repeat", "loudness_jumps")
_THIRD_CURVES = {
    name: curve._replace(weight=curve.weight / 3) if name in _OVERLAPPING else curve
    for name, curve in _SECOND_CURVES.items()
    if name != "harmonic_loss"
} | {
    "periodicity_loss": Curve(0.4, 0.115, 1.3, fit_shape=True),
    "steadiness_loss": Curve(0.4, 0.1, 1.3, fit_shape=True),
    "top_band_loss": Curve(0.15, 0.15, fit_shape=True),
}
_STAGE_BOUNDS = {
    "response_cut_db": Bounds(20, 6, 60),
    "response_boost_db": Bounds(10, 2, 30),
    "colour_tilt": Bounds(0, -1.5, 1.5),
    "colour_floor": Bounds(0.2, 0.02, 2),
    "colour_order": Bounds(2, 1, 5),
    "idealisation": Bounds(0.2, 0.03, 0.8),
    "noise_tilt": Bounds(0.5, -1, 3),
    "loudness_boost_share": Bounds(0.3, 0, 0.8),
    "dead_zone": Bounds(0.15, 0.02, 0.5),
    "big_dead_zone": Bounds(0.2, 0.02, 0.5),
    "asymmetry_floor": Bounds(0.3, 0.02, 2),
    "asymmetry_exponent": Bounds(1, 0.3, 4),
    "added_noise_exponent": Bounds(0, -0.3, 0.3),
    "soft_level_db": Bounds(14, 8, 20),
    "loud_playback_noise_boost": Bounds(1, 0, 3),
    "insertion_cost": Bounds(10, 1, 60),
    "envelope_floor": Bounds(0.1, 0.01, 0.6),
    "envelope_noise_share": Bounds(0.3, 0.05, 2),
    "glitch_floor": Bounds(0.1, 0.01, 1),
    "glitch_contrast": Bounds(1.5, 1, 3),
    "glitch_order": Bounds(1.5, 0.7, 4),
    "harmonic_floor": Bounds(0.1, 0.01, 2),
    "harmonic_noise_share": Bounds(1.5, 0.2, 8),
    "modulation_floor": Bounds(0.5, 0.05, 4),
}


class Revision(NamedTuple):
    number: int
    form: Form
    harmonic_groups: range | None  # the first bin of each, where `harmonic_loss` is among the curves

    @property
    def bounds(self) -> dict[str, Bounds]:
        stages = {
            name: limits
            for name, limits in _STAGE_BOUNDS.items()
            if self.harmonic_groups or not name.startswith("harmonic")
        }
        return stages | self.form.bounds


_FIRST_CURVES = {name: curve for name, curve in _SECOND_CURVES.items() if name != "periodicity_loss"} | {
    "harmonic_loss": Curve(0.5, 0.04, 1.3, fit_shape=True)
}
REVISIONS = (
    Revision(3, Form(_THIRD_CURVES, ("clicks", "freq", "reverb", "periodicity_loss", "top_band_loss")), None),
    Revision(2, Form(_SECOND_CURVES, ("clicks", "freq", "reverb")), range(4, 116, 16)),
    Revision(1, Form(_FIRST_CURVES, ("clicks",)), range(20, 84, 16)),
)
