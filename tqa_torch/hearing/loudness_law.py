"""From power to loudness in Bark bands: Zwicker's law as modified by Beerends 2013, eq. 2 and 3."""

import torch
from torch import Tensor

from tqa_torch.dsp.pooling import safe_power


def band_exponent(bark: Tensor) -> Tensor:
    """0.22 times the correction f_B of eq. 3."""
    return 0.22 * (1 + 0.03 * (2 - bark).clamp_min(0) - 0.2 * (bark - 22).clamp_min(0))


def compressed_power(power: Tensor, threshold: Tensor, exponent: Tensor) -> Tensor:
    """Eq. 2 without its factor SL, and zero below the threshold in quiet. Powers are re 0 dB SPL."""
    exponent = exponent * safe_power(power, 0.008, 600)
    above, at_threshold = (torch.exp2(exponent * part.log2()) for part in (power + threshold, 2 * threshold))
    return (above - at_threshold).relu()
