"""Two small causal networks for speech at 16 kHz. Each takes and gives (batch, time)."""

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate

from tqa_torch.dsp.framing import frames, overlap_add
from tqa_torch.dsp.module import full_precision
from tqa_torch.dsp.pooling import moving_mean
from tqa_torch.dsp.resampling import Resampler
from tqa_torch.dsp.spectra import power

_HOP = 256
_BINS = _HOP + 1
_LOWER_BINS = 116  # what a signal at 8 kHz holds in full
_COPIED_BINS = 72  # even, so that a copy is a plain shift in frequency
_UPPER_BANDS = 12


class _SpectralNetwork(nn.Module):
    window: Tensor

    def __init__(self, inputs: int, hidden: int, outputs: int) -> None:
        super().__init__()
        self.register_buffer("window", torch.hann_window(2 * _HOP).sqrt(), persistent=False)
        self.encoder = nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU())
        self.memory = nn.GRU(hidden, hidden, batch_first=True)
        self.decoder = nn.Sequential(nn.Linear(2 * hidden, hidden), nn.ReLU(), nn.Linear(hidden, outputs))

    def forward(self, signal: Tensor) -> Tensor:
        padded = nn.functional.pad(signal, (0, _HOP))
        with full_precision(signal.device):
            spectra = torch.fft.rfft(frames(padded, 2 * _HOP, _HOP) * self.window)
        return overlap_add(torch.fft.irfft(self.change(spectra)) * self.window)[:, : signal.shape[-1]]

    def change(self, spectra: Tensor) -> Tensor:
        raise NotImplementedError

    def infer(self, powers: Tensor) -> Tensor:
        encoded = self.encoder(torch.log10(powers + 1e-7) / 2 + 1)
        return self.decoder(torch.cat([encoded, self.memory(encoded)[0]], -1)).float()


class NoiseReducer(_SpectralNetwork):
    """A gain from 0 to 1 for each bin."""

    def __init__(self) -> None:
        super().__init__(_BINS, 128, _BINS)

    def change(self, spectra: Tensor) -> Tensor:
        return spectra * self.infer(power(spectra)).sigmoid()


class BandwidthExtender(_SpectralNetwork):
    """Keeps what lies below 4 kHz, and shapes a flattened copy of it into the band above.

    It first cuts its input to narrowband, so it can be given wideband speech to train on.
    """

    def __init__(self) -> None:
        super().__init__(_LOWER_BINS, 96, _UPPER_BANDS)
        self.narrowband = nn.Sequential(Resampler(16_000, 8_000), Resampler(8_000, 16_000))

    def forward(self, signal: Tensor) -> Tensor:
        with full_precision(signal.device):
            narrowband = self.narrowband(signal)[:, : signal.shape[-1]]
        return super().forward(narrowband)

    def change(self, spectra: Tensor) -> Tensor:
        lower = spectra[..., :_LOWER_BINS]
        powers = power(lower)
        flat = (lower * (moving_mean(powers, 9, -1) + 1e-10).rsqrt())[..., -_COPIED_BINS:].repeat(1, 1, 2)
        log_gains = interpolate(self.infer(powers), _BINS - _LOWER_BINS, mode="linear", align_corners=True)
        level = (powers[..., -_COPIED_BINS:].mean(-1, keepdim=True) + 1e-10).sqrt()
        upper = flat[..., : _BINS - _LOWER_BINS] * level * torch.exp(6 * torch.tanh(log_gains / 3) - 1)
        return torch.cat([lower, spectra[..., _LOWER_BINS:] + upper], -1)
