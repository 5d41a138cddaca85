"""Active, silent and super-silent frames (2.3), as soft weights."""

from typing import NamedTuple

from torch import Tensor

from tqa_torch.dsp.activity import relative_level_db, voice_activity
from tqa_torch.dsp.pooling import shifted, weighted_mean
from tqa_torch.dsp.selection import Selection, select

_ACTIVE_DB, _SUPER_SILENT_DB = -20.0, -35.0
_NEGLIGIBLE_SHARE = 1e-4


class FrameClasses(NamedTuple):
    """Weights from 0 to 1, all zero outside the start and stop points."""

    valid: Tensor
    active: Tensor
    silent: Tensor
    super_silent: Tensor

    @property
    def pause(self) -> Tensor:
        """The super-silent frames, and the silent ones too in speech that has hardly any of those."""
        return self.super_silent + 0.05 * self.silent


def classify_frames(reference_power: Tensor, valid: Tensor) -> FrameClasses:
    level_db = relative_level_db(reference_power.sum(-1, keepdim=True), valid, 1)
    active = voice_activity(level_db, _ACTIVE_DB) * valid
    return FrameClasses(
        valid, active, valid - active, (1 - voice_activity(level_db, _SUPER_SILENT_DB)) * valid
    )


def select_speech(classes: FrameClasses) -> Selection:
    """The frames that have all but a negligible share of the active weight, and their neighbours."""
    counts = classes.active > _NEGLIGIBLE_SHARE * weighted_mean(classes.active, classes.valid, 1)
    return select(counts | shifted(counts, 1, 1) | shifted(counts, -1, 1))
