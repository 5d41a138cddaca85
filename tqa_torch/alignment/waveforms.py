"""How well the waveforms match near a known delay."""

import torch
from torch import Tensor

from tqa_torch.dsp.framing import frames_at
from tqa_torch.dsp.spectra import power

WINDOW = 1024  # 128 ms at the aligner's rate
LAG_STEP = 2  # the path is searched on every second sample
MAX_LAG = 64  # in steps: 16 ms either way

# Partial whitening sharpens the peak, which tells the true lag from one that is a pitch period off.
_WHITENING = 0.6
_LOWEST_BIN = 12


def waveform_match(
    degraded: Tensor, reference: Tensor, centres: Tensor, delays: Tensor, window: Tensor
) -> Tensor:
    """Correlation, 0 to 1, of the sections at `centres` around their `delays`. -> (batch, sections, lags).

    There is one lag a sample. It is the correlation's envelope, which polarity and phase leave alone.
    """

    def spectra(signal: Tensor, at: Tensor) -> Tensor:
        return torch.fft.rfft(frames_at(signal, at, WINDOW) * window)[..., _LOWEST_BIN:-1]

    cross = spectra(degraded, centres + delays) * spectra(reference, centres).conj()
    cross_power = power(cross) + 1e-24
    weight = torch.exp(cross_power.log() * (-_WHITENING / 2))
    weight = weight / (weight * cross_power.sqrt()).sum(-1, keepdim=True)
    correlation = torch.fft.ifft(cross * weight, n=WINDOW, norm="forward")
    reach = MAX_LAG * LAG_STEP
    return power(torch.cat([correlation[..., -reach:], correlation[..., : reach + 1]], dim=-1)).sqrt()


def peak_offset(match: Tensor, lag_index: Tensor) -> tuple[Tensor, Tensor]:
    """Where a Gaussian puts the peak, in lags from `lag_index`, and how sure that is. -> 2 x (batch, n)."""
    around = lag_index.unsqueeze(-1) + torch.arange(-1, 2, device=match.device)
    before, at, after = (match.gather(-1, around.clamp(0, match.shape[-1] - 1)) + 1e-3).log().unbind(-1)
    sharpness = (2 * at - before - after).clamp_min(0)
    return ((after - before) / (2 * sharpness + 1e-9)).clamp(-LAG_STEP, LAG_STEP), sharpness * (3 * at).exp()


def frame_match(degraded: Tensor, reference_frames: Tensor, centres: Tensor) -> Tensor:
    """Absolute correlation of each reference frame with the degraded frame at `centres`. -> (batch, n)."""
    degraded_frames = frames_at(degraded, centres, reference_frames.shape[-1])
    norms = degraded_frames.norm(dim=-1) * reference_frames.norm(dim=-1)
    return (degraded_frames * reference_frames).sum(-1).abs() / (norms + 1e-12)
