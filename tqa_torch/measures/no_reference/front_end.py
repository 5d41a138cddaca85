"""From a recording to what the encoder takes, and to plain features of what Whisper is deaf to."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.batch import Padded, length_mask, zero_padding
from tqa_torch.dsp.filler import recorded_span
from tqa_torch.dsp.framing import blocks, frames, from_starts
from tqa_torch.dsp.level import NOMINAL_LEVEL_DBOV, padded_speech_level
from tqa_torch.dsp.module import EXACT, ConstantModule
from tqa_torch.dsp.parts import in_parts
from tqa_torch.dsp.pooling import shifted
from tqa_torch.dsp.products import times
from tqa_torch.dsp.resampling import Resampler
from tqa_torch.dsp.spectra import from_spectra, power
from tqa_torch.hearing.whisper import encoder

STEP_S = encoder.FRAMES_PER_STEP * encoder.HOP / encoder.RATE

_BAND_EDGES_HZ = (
    60,
    180,
    300,
    500,
    900,
    1_500,
    2_300,
    3_300,
    4_100,
    5_300,
    6_700,
    8_100,
    9_500,
    12_000,
    14_000,
)
_BAND_FLOOR = 2e-6  # of the power of a bin, which is white noise 53 dB below the speech
_PITCH_BANDS_HZ = ((60, 1_000), (1_000, 2_000), (2_000, 3_800))
_PITCH_WINDOW_S = 0.064  # resolves the harmonics of a low voice
_PITCH_PERIODS_S = (1 / 450, 1 / 55, 200)
_PITCH_FLOOR = 1e-5
_HIGHEST_CREST = 12.0  # a sample further above the mean magnitude of its step is a click
_SILENT_POWER = 1e-14

BANDS = len(_BAND_EDGES_HZ) - 1
PLAIN_FEATURES = {"band levels": BANDS, "band flux": BANDS, "pitch strength": len(_PITCH_BANDS_HZ)}


class Frames(NamedTuple):
    """Of the speech at its best level, from where the recording starts."""

    mel_levels: Tensor  # (batch, frames, mels)
    valid: Tensor  # (batch, frames, 1)
    plain: Tensor  # (batch, steps, n)
    power: Tensor  # (batch, steps, 2): without the clicks, and of the clicks
    level_dbov: Tensor  # (batch,), as it came
    start_s: Tensor  # (batch,), after any zeros that fill the recording up


class FrontEnd(ConstantModule):
    """Works at 16 kHz, or at 32 kHz if the signal can hold more."""

    window: Tensor
    to_bands: Tensor
    pitch_window: Tensor
    combs: Tensor

    def __init__(self, sample_rate: int) -> None:
        super().__init__()
        scale = 1 if sample_rate <= encoder.RATE else 2
        self.sample_rate, self.rate, self.hop = sample_rate, scale * encoder.RATE, scale * encoder.HOP
        self.resampler = Resampler(sample_rate, self.rate)
        size, pitch_size = scale * encoder.WINDOW, round(_PITCH_WINDOW_S * self.rate)
        self.register_constant("window", torch.hann_window(size, **EXACT) / scale)
        self.register_constant("pitch_window", torch.hann_window(pitch_size, **EXACT) / scale)

        frequency_hz = torch.arange(size // 2 + 1, **EXACT).unsqueeze(-1) * self.rate / size
        edges = torch.tensor(_BAND_EDGES_HZ, **EXACT)
        bands = ((edges[:-1] <= frequency_hz) & (frequency_hz < edges[1:])) * (
            self.rate / size / edges.diff()
        )
        mels = pad(encoder.mel_filters(), (0, 0, 0, (size - encoder.WINDOW) // 2))
        self.register_constant("to_bands", torch.cat([mels, bands], -1))

        self.pitch_bins = [slice(*(round(hz * _PITCH_WINDOW_S) for hz in band)) for band in _PITCH_BANDS_HZ]
        pitch_hz = torch.arange(self.pitch_bins[-1].stop, **EXACT).unsqueeze(-1) / _PITCH_WINDOW_S
        phase = 2 * torch.pi * pitch_hz * torch.linspace(*_PITCH_PERIODS_S, **EXACT)
        self.register_constant("combs", phase.cos())

    def forward(self, signal: Padded) -> Frames:
        starts, stops = recorded_span(signal, self.sample_rate)
        samples, lengths = self.resampler.without_offset(
            zero_padding(from_starts(signal.samples, starts), stops - starts)
        )
        step_power, level_dbov = self._level(samples, lengths)
        gain = (10 ** ((NOMINAL_LEVEL_DBOV - level_dbov) / 20))[:, None, None]

        dtype = samples.dtype
        to_bands, framed = self.to_bands.to(dtype), frames(samples, len(self.window), self.hop)
        powers = from_spectra(
            lambda spectra: times(power(spectra), to_bands), framed, gain * self.window.to(dtype)
        )
        mel_power, band_power = powers.split([encoder.MELS, BANDS], -1)
        valid = length_mask((lengths + self.hop - 1) // self.hop, powers.shape[1]).unsqueeze(-1).to(dtype)

        levels = torch.log10(1 + band_power * valid / _BAND_FLOOR)
        flux = ((levels - shifted(levels, 2, 1)).square() + 0.01).sqrt()
        long_frames = frames(samples, len(self.pitch_window), encoder.FRAMES_PER_STEP * self.hop)
        pitch = from_spectra(self._pitch_strength, long_frames, gain * self.pitch_window.to(dtype))
        plain = torch.cat([torch.cat([levels, flux], -1)[:, :: encoder.FRAMES_PER_STEP], pitch], -1)
        return Frames(
            encoder.mel_levels(mel_power),
            valid,
            plain,
            step_power * gain.square(),
            level_dbov,
            starts.to(dtype) / self.sample_rate,
        )

    def _level(self, samples: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """The `power` of each step, and the active level, which no click may raise."""
        steps = blocks(samples, encoder.FRAMES_PER_STEP * self.hop)
        tame, step_power = in_parts(_without_clicks, steps)
        # P.56 has fixed thresholds. From one mean power, a softer copy gets exactly the same gain.
        mean_power = step_power[..., 0].sum(-1) * steps.shape[-1] / lengths.clamp_min(1) + _SILENT_POWER
        relative = padded_speech_level(tame.flatten(1) * mean_power.rsqrt().unsqueeze(-1), lengths, self.rate)
        return step_power, relative.level_dbov.relu() + 10 * mean_power.log10()

    def _pitch_strength(self, spectra: Tensor) -> Tensor:
        """In each band, the peak of the autocorrelation of the amplitude spectrum."""
        amplitudes = (power(spectra[..., : len(self.combs)]) + _PITCH_FLOOR).sqrt()
        combs = self.combs.to(amplitudes.dtype)
        strengths = [
            times(amplitudes[..., bins], combs[bins]).amax(-1) / amplitudes[..., bins].sum(-1)
            for bins in self.pitch_bins
        ]
        return torch.stack(strengths, -1)


def _without_clicks(steps: Tensor) -> tuple[Tensor, Tensor]:
    limit = _HIGHEST_CREST * steps.abs().mean(-1, keepdim=True)
    tame = steps.clamp(-limit, limit)
    return tame, torch.stack([tame.square().mean(-1), (steps - tame).square().mean(-1)], -1)
