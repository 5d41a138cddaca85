"""Small causal networks for speech at 16 kHz. Each takes and gives (batch, time)."""

import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate

from tqa_torch.dsp.framing import frames, overlap_add
from tqa_torch.dsp.module import full_precision
from tqa_torch.dsp.pooling import moving_mean
from tqa_torch.dsp.resampling import Resampler
from tqa_torch.dsp.spectra import power
from tqa_torch.hearing.bark import band_matrix, bark_to_hz

_HOP = 256
_BINS = _HOP + 1
_LOWER_BINS = 116  # what a signal at 8 kHz holds in full
_COPIED_BINS = 72  # even, so that a copy is a plain shift in frequency
_LOWER_BANDS, _UPPER_BANDS = 28, 12
_LEAST_RESPONSE = 0.01
_USUAL_FRAMES = 64

Memory = type[nn.GRU] | type[nn.LSTM]


class _SpectralNetwork(nn.Module):
    window: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("window", torch.hann_window(2 * _HOP).sqrt(), persistent=False)

    def forward(self, signal: Tensor) -> Tensor:
        padded = nn.functional.pad(signal, (0, _HOP))
        with full_precision(signal.device):
            spectra = torch.fft.rfft(frames(padded, 2 * _HOP, _HOP) * self.window)
        return overlap_add(torch.fft.irfft(self.change(spectra)) * self.window)[:, : signal.shape[-1]]

    def change(self, spectra: Tensor) -> Tensor:
        raise NotImplementedError


class _RecurrentNetwork(_SpectralNetwork):
    def __init__(self, inputs: int, hidden: int, outputs: int, memory: Memory = nn.GRU) -> None:
        super().__init__()
        self.encoder = nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU())
        self.memory = memory(hidden, hidden, batch_first=True)
        self.decoder = nn.Sequential(nn.Linear(2 * hidden, hidden), nn.ReLU(), nn.Linear(hidden, outputs))

    def infer(self, features: Tensor) -> Tensor:
        encoded = self.encoder(features)
        return self.decoder(torch.cat([encoded, self.memory(encoded)[0]], -1)).float()


class NoiseReducer(_RecurrentNetwork):
    """A gain from 0 to 1 for each bin.

    It reads each level against that of the last second, which carries over to noises that it has not met.
    """

    def __init__(self, memory: Memory = nn.GRU) -> None:
        super().__init__(_BINS, 128, _BINS, memory)
        self.shortcut = nn.Parameter(torch.tensor([1.0, 1.0, 0.0]))

    def change(self, spectra: Tensor) -> Tensor:
        powers = power(spectra)
        levels, smoothed = _levels(powers), _levels(_recent_mean(moving_mean(powers, 5, -1), 2))
        usual = _recent_mean(levels, _USUAL_FRAMES)
        own_bin = (torch.stack([levels - usual, smoothed - usual, levels], -1) * self.shortcut).sum(-1)
        return spectra * (self.infer(levels - 0.7 * usual) + 1.5 * own_bin).sigmoid()


class ConvolutionalReducer(_SpectralNetwork):
    """A gain from 0 to 1 for each bin, from dilated convolutions over the last half second of spectra."""

    def __init__(self, width: int = 96) -> None:
        super().__init__()
        self.encoder, self.decoder = nn.Linear(_BINS, width), nn.Linear(width, _BINS)
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.ConstantPad1d((2 * dilation, 0), 0.0),
                nn.Conv1d(width, width, 3, dilation=dilation),
                nn.PReLU(),
            )
            for dilation in (1, 2, 4, 8)
        )

    def change(self, spectra: Tensor) -> Tensor:
        levels = _levels(power(spectra))
        features = levels - 0.7 * _recent_mean(levels, _USUAL_FRAMES)
        hidden = self.encoder(features).mT
        for block in self.blocks:
            hidden = hidden + block(hidden) / len(self.blocks)
        return spectra * (self.decoder(hidden.mT).float() + 2 * features).sigmoid()


class BandwidthExtender(_RecurrentNetwork):
    """Keeps what lies below 4 kHz, and shapes a flattened copy of it into the band above.

    It first cuts its input to narrowband, so it can be given wideband speech to train on.
    """

    to_bands: Tensor
    equaliser: Tensor
    missing: Tensor

    def __init__(self) -> None:
        super().__init__(2 * _LOWER_BANDS, 96, _UPPER_BANDS)
        self.narrowband = nn.Sequential(Resampler(16_000, 8_000), Resampler(8_000, 16_000))
        bands = band_matrix(
            bark_to_hz(torch.linspace(0.5, 17, _LOWER_BANDS + 1)), _BINS, 8_000 / _HOP
        ).float()
        self.register_buffer("to_bands", (bands / bands.sum(0))[:_LOWER_BINS], persistent=False)
        # What the channel's slope has only weakened is raised again, not made up.
        response = torch.fft.rfft(self.narrowband(torch.eye(2 * _HOP)[_HOP])).abs()
        self.register_buffer(
            "equaliser", response / (response.square() + _LEAST_RESPONSE**2), persistent=False
        )
        self.register_buffer("missing", (1 - response * self.equaliser)[_LOWER_BINS:], persistent=False)

    def forward(self, signal: Tensor) -> Tensor:
        with full_precision(signal.device):
            narrowband = self.narrowband(signal)[:, : signal.shape[-1]]
        return super().forward(narrowband)

    def change(self, spectra: Tensor) -> Tensor:
        lower = spectra[..., :_LOWER_BINS]
        powers = power(lower)
        flat = (lower * (moving_mean(powers, 9, -1) + 1e-10).rsqrt())[..., -_COPIED_BINS:].repeat(1, 1, 2)
        levels = _levels(powers @ self.to_bands)
        features = torch.cat([levels, 2 * levels.diff(dim=1, prepend=levels[:, :1])], -1)
        log_gains = interpolate(self.infer(features), _BINS - _LOWER_BINS, mode="linear", align_corners=True)
        level = (powers[..., -_COPIED_BINS:].mean(-1, keepdim=True) + 1e-10).sqrt()
        gains = level * self.missing * torch.exp(6 * torch.tanh(log_gains / 3) - 1)
        return spectra * self.equaliser + nn.functional.pad(
            flat[..., : _BINS - _LOWER_BINS] * gains, (_LOWER_BINS, 0)
        )


def _recent_mean(values: Tensor, count: int) -> Tensor:
    total, present = (
        moving_mean(part, count, 1, lead=count - 1) for part in (values, torch.ones_like(values[:1, :, :1]))
    )
    return total / present


def _levels(powers: Tensor) -> Tensor:
    """On a scale of about -2 to 2."""
    return torch.log10(powers + 1e-7) / 2 + 1
