"""Time alignment: any delay, jumps, drift and time scaling, with or without a waveform match."""

from tqa_torch.alignment.aligner import FRAME_HOP_S, MAX_DELAY_S, Aligner, aligned_frames, aligned_waveform
from tqa_torch.alignment.result import Alignment, reference_found

__all__ = [
    "FRAME_HOP_S",
    "MAX_DELAY_S",
    "Aligner",
    "Alignment",
    "aligned_frames",
    "aligned_waveform",
    "reference_found",
]
