"""Clicks: telling them from speech, and their indicator, which is an addition to the paper."""

from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.pooling import larger, shifted, weighted_mean
from tqa_torch.measures.listening_quality.bands import over_pitch
from tqa_torch.measures.listening_quality.frame_classes import FrameClasses

CLICK_FRAMES = 2  # frames overlap, so a click lies in two


def louder_neighbour(density: Tensor) -> Tensor:
    """The larger of the nearest cells before and after that a click in this frame does not reach."""
    padded = pad(density, (0, 0, CLICK_FRAMES, CLICK_FRAMES))
    return larger(padded[:, : -2 * CLICK_FRAMES], padded[:, 2 * CLICK_FRAMES :])


def clicks(degraded: Tensor, ideal: Tensor, classes: FrameClasses) -> Tensor:
    """The loudness, in sone, by which frames rise above both the reference and their neighbours in time."""
    # Summed with its sign, so that the ups and downs of noise cancel and only a broad rise is left.
    rise = over_pitch(degraded - larger(louder_neighbour(degraded), ideal)).relu()
    inner = shifted(classes.valid, CLICK_FRAMES, 1) * shifted(classes.valid, -CLICK_FRAMES, 1)
    return (weighted_mean((rise * inner).square(), classes.valid, 1) + 1e-10).sqrt()
