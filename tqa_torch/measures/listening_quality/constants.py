"""The constants that the paper withholds: where each starts, and the bounds that a fit keeps."""

from collections.abc import Collection
from typing import NamedTuple

from torch import Tensor

from tqa_torch.checkpoint import Bounds

# The project's own choices, at values that the paper's words and psychoacoustics suggest. The ratings
# say too little about these to fit them.
FIXED = {
    "upward_db_per_bark": 10.0,
    "forward_db_per_frame": 6.0,
    "masking_share": 0.06,
    "masking_exponent": 0.1,
    "loud_noise_suppression": 0.5,
    "loud_noise_sone": 5.0,
    "frame_floor_sone": 3.0,
    "clip_compensation": 0.2,
    "click_compensation": 0.15,
    "pause_compensation": 0.15,
    "loudness_cut_share": 0.6,
    "loudness_matching": 0.4,
    "final_suppression": 0.4,
    "big_final_suppression": 0.5,
    "added_final_suppression": 0.2,
    "big_added_final_suppression": 0.3,
    "big_distortion_sone": 4.0,
    "highest_density": 4.0,
    "frame_timbre_share": 0.2,
    "deviation_share": 0.1,
    "added_reverb_share": 0.5,
    "glitch_noise_share": 1.0,
    "loud_level_db": 10.0,
    "loud_level_ratio": 0.4,
}


class Curve(NamedTuple):
    """Where an indicator's impairment starts: `weight * log(1 + (indicator / knee) ** power)`.

    Only the weight is fitted, unless `fit_shape`.
    """

    weight: float
    knee: float
    power: float = 1.0
    fit_shape: bool = False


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
# These overlap with the added indicators, and at full weight the fit carries over less well to a new test.
_OVERLAPPING = ("l511", "l313", "flatness", "frame_repeat", "loudness_jumps")
CURVES = {
    name: curve._replace(weight=curve.weight / 3) if name in _OVERLAPPING else curve
    for name, curve in _SECOND_CURVES.items()
    if name != "harmonic_loss"
} | {
    "periodicity_loss": Curve(0.4, 0.115, 1.3, fit_shape=True),
    "steadiness_loss": Curve(0.4, 0.1, 1.3, fit_shape=True),
    "top_band_loss": Curve(0.15, 0.15, fit_shape=True),
}


def _curve_constants(name: str, curve: Curve) -> dict[str, Bounds]:
    bounds = {f"{name}_weight": Bounds(curve.weight, curve.weight / 4, curve.weight * 5)}
    if curve.fit_shape:
        bounds[f"{name}_knee"] = Bounds(curve.knee, curve.knee / 20, curve.knee * 20)
        bounds[f"{name}_power"] = Bounds(curve.power, 0.6, 3.5)
    return bounds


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
    "blend_order": Bounds(2, 1, 4),
}


class Revision(NamedTuple):
    """The form of the model that a checkpoint was fitted in. Every one stays, so that pinned scores do."""

    number: int
    curves: dict[str, Curve]
    on_top: tuple[str, ...]  # impairments that add in full, outside the Lp sum
    harmonic_groups: range | None  # the first bin of each, where `harmonic_loss` is among the curves

    @property
    def bounds(self) -> dict[str, Bounds]:
        bounds = {
            name: limits
            for name, limits in _STAGE_BOUNDS.items()
            if self.harmonic_groups or not name.startswith("harmonic")
        }
        for name, curve in self.curves.items():
            bounds |= _curve_constants(name, curve)
        return bounds


FIRST = Revision(
    1,
    {name: curve for name, curve in _SECOND_CURVES.items() if name != "periodicity_loss"}
    | {"harmonic_loss": Curve(0.5, 0.04, 1.3, fit_shape=True)},
    ("clicks",),
    range(20, 84, 16),
)
SECOND = Revision(2, _SECOND_CURVES, ("clicks", "freq", "reverb"), range(4, 116, 16))
LATEST = Revision(3, CURVES, (*SECOND.on_top, "periodicity_loss", "top_band_loss"), None)
BOUNDS = LATEST.bounds
_NAMES = frozenset((*FIXED, *SECOND.bounds, *BOUNDS))


def revision_of(names: Collection[str], mode: str) -> Revision:
    """The names of a checkpoint's constants tell its revision: the one whose own they match best.

    No narrowband ratings say which faults add in full, and there a click could pay by refilling a band that
    noise has drowned. So in "nb" they stay in the Lp sum.
    """
    revision = min((LATEST, SECOND, FIRST), key=lambda known: len(known.bounds.keys() ^ set(names)))
    return revision._replace(on_top=FIRST.on_top) if mode == "nb" else revision


class Constants:
    """The constants by name, each (batch or 1, 1, 1), from the fitted values (batch or 1, constants).

    A row for each item lets one backward pass give every item's own derivatives, which the fit relies on.
    """

    def __init__(self, values: Tensor, revision: Revision = LATEST) -> None:
        self.revision = revision
        self._by_name = {name: values.new_full((1, 1, 1), value) for name, value in FIXED.items()}
        self._by_name.update(zip(revision.bounds, values[:, None, None, :].unbind(-1), strict=True))

    def __getattr__(self, name: str) -> Tensor:
        if name not in _NAMES:
            raise AttributeError(f"there is no constant {name!r}")
        return self._by_name[name]

    def curve(self, name: str) -> tuple[Tensor, Tensor | float, Tensor | float]:
        """The weight, knee and power of an indicator."""
        start = self.revision.curves[name]
        return (
            self._by_name[f"{name}_weight"],
            self._by_name.get(f"{name}_knee", start.knee),
            self._by_name.get(f"{name}_power", start.power),
        )
