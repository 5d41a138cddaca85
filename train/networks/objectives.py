"""The losses that a recipe can train with: ours, and the usual ones to compare it with."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from tqa_torch.dsp.framing import frames
from tqa_torch.dsp.spectra import power_spectra
from tqa_torch.losses import PerceptualLoss
from train.networks.data import RATE

_STFT_SIZES = (256, 512, 1_024)
_PESQ_PER_DB = 0.25  # of the SI-SDR beside torch-pesq


def si_sdr_db(estimate: Tensor, target: Tensor) -> Tensor:
    """Scale-invariant signal-to-distortion ratio (Le Roux et al. 2019). (..., time) -> (...)."""
    scaled = (
        target * (estimate * target).sum(-1, keepdim=True) / (target.square().sum(-1, keepdim=True) + 1e-8)
    )
    return 10 * torch.log10((scaled.square().sum(-1) + 1e-8) / ((estimate - scaled).square().sum(-1) + 1e-8))


def multi_resolution_stft(estimate: Tensor, target: Tensor) -> Tensor:
    """Spectral convergence plus the L1 distance of log magnitudes (Yamamoto et al. 2020)."""
    total = estimate.new_zeros(())
    for size in _STFT_SIZES:
        window = torch.hann_window(size, device=estimate.device)
        found, wanted = (
            power_spectra(frames(part, size, size // 4), window).clamp_min(1e-7).sqrt()
            for part in (estimate, target)
        )
        total = total + (found - wanted).norm() / wanted.norm() + (found / wanted).log().abs().mean()
    return total / len(_STFT_SIZES)


class Objective(nn.Module):
    """Gives the terms of a loss by name. Their sum is what is trained."""

    def __init__(self, name: str, perceptual: dict[str, Any]) -> None:
        super().__init__()
        self.name = name
        if name == "perceptual":
            self.perceptual = PerceptualLoss(RATE, **perceptual)
        elif name == "torch_pesq":
            from torch_pesq import PesqLoss

            self.pesq = PesqLoss(1.0, sample_rate=RATE).requires_grad_(False)

    def forward(self, estimate: Tensor, target: Tensor) -> dict[str, Tensor]:
        if self.name == "perceptual":
            return self.perceptual.analyze(estimate, target).terms
        if self.name == "torch_pesq":
            si_sdr = _PESQ_PER_DB * _PLAIN["si_sdr"](estimate, target)
            return {"torch_pesq": self.pesq(target, estimate).mean(), "si_sdr": si_sdr}
        return {self.name: _PLAIN[self.name](estimate, target)}


_PLAIN: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    "si_sdr": lambda estimate, target: -si_sdr_db(estimate, target).mean(),
    "l1": nn.functional.l1_loss,
    "stft": multi_resolution_stft,
}
NAMES = ("perceptual", *_PLAIN, "torch_pesq")
