"""The Bark bands and their calibration (2.1.1, 2.1.3, 2.2)."""

import math

import torch
from torch import Tensor

from tqa_torch.dsp.g191 import g191_gain_db
from tqa_torch.dsp.module import EXACT, ConstantModule
from tqa_torch.dsp.spectra import power_spectra
from tqa_torch.hearing.bark import band_matrix, bark_to_hz, threshold_in_quiet_db_spl
from tqa_torch.hearing.loudness_law import band_exponent, compressed_power
from tqa_torch.measures.listening_quality.modes import Mode

# Frames last 32 ms at every rate, where the paper takes 43 ms at 48 kHz: one grid of bins and frames makes
# the score independent of the rate.
FRAME_S = 0.032
BIN_WIDTH_HZ = 1 / FRAME_S
LOW_RATE = 4_000  # of the band up to 2 kHz, which every channel carries

# 50 Hz to 14 kHz. The count is the project's own: about half a Bark is as narrow as these bins allow.
BANDS = 48
_LOWEST_BARK, _HIGHEST_BARK = 0.5, 23.9
BAND_WIDTH_BARK = (_HIGHEST_BARK - _LOWEST_BARK) / BANDS

_CALIBRATION_HZ, _CALIBRATION_POWER = 1000, 1e4  # 40 dB SPL


def band_edges_hz() -> Tensor:
    return bark_to_hz(torch.linspace(_LOWEST_BARK, _HIGHEST_BARK, BANDS + 1, **EXACT))


def band_centres_bark() -> Tensor:
    return _LOWEST_BARK + BAND_WIDTH_BARK * (torch.arange(BANDS, **EXACT) + 0.5)


def bands_between(low_bark: float, high_bark: float) -> slice:
    """Those with their centre in that range."""
    return slice(
        *(math.ceil((bark - _LOWEST_BARK) / BAND_WIDTH_BARK - 0.5) for bark in (low_bark, high_bark))
    )


def over_pitch(density: Tensor) -> Tensor:
    """The integral over Bark."""
    return density.sum(-1, keepdim=True) * BAND_WIDTH_BARK


def _calibration_tone(sample_rate: int) -> tuple[Tensor, Tensor]:
    """The matrix from bins to bands, and the bands of the 40 dB tone, before the scaling by SP."""
    size = round(FRAME_S * sample_rate)
    phase = 2 * math.pi * _CALIBRATION_HZ * torch.arange(size, **EXACT) / sample_rate
    tone = math.sqrt(2 * _CALIBRATION_POWER) * torch.sin(phase)
    matrix = band_matrix(band_edges_hz(), size // 2 + 1, BIN_WIDTH_HZ)
    return matrix, power_spectra(tone, torch.hann_window(size, **EXACT)) @ matrix


def pitch_power_matrix(sample_rate: int) -> Tensor:
    """From the power spectrum of samples in units of 20 uPa to the pitch power density, SP included.

    Bands above the Nyquist frequency stay, and are empty. -> (bins, bands).
    """
    matrix, tone = _calibration_tone(sample_rate)
    return matrix * _CALIBRATION_POWER / tone.max()


def received(to_bands: Tensor, mode: Mode) -> Tensor:
    """A matrix (bins, bands) for power spectra, with the filter of the mode's earpiece."""
    if not mode.receive_filter:
        return to_bands
    bins_hz = torch.arange(len(to_bands), dtype=to_bands.dtype, device=to_bands.device) * BIN_WIDTH_HZ
    return to_bands * 10 ** (g191_gain_db(mode.receive_filter, bins_hz) / 10).unsqueeze(-1)


class Bands(ConstantModule):
    """What the stages need to know of the bands, and the loudness law on them."""

    bark: Tensor
    threshold: Tensor
    exponent: Tensor
    level_band: Tensor
    sone_scale: Tensor

    def __init__(self) -> None:
        super().__init__()
        bark = band_centres_bark()
        centres_hz = bark_to_hz(bark)
        threshold, exponent = 10 ** (threshold_in_quiet_db_spl(centres_hz) / 10), band_exponent(bark)
        _, tone = _calibration_tone(8_000)
        tone_loudness = over_pitch(
            compressed_power(tone * _CALIBRATION_POWER / tone.max(), threshold, exponent)
        )
        self.register_constant("bark", bark)
        self.register_constant("threshold", threshold)
        self.register_constant("exponent", exponent)
        self.register_constant("level_band", (centres_hz >= 400) & (centres_hz <= 3500))
        self.register_constant("sone_scale", 1 / tone_loudness)

    def loudness(self, power: Tensor) -> Tensor:
        """Pitch loudness density in sone per Bark (eq. 2)."""
        return self.sone_scale * compressed_power(power, self.threshold, self.exponent)
