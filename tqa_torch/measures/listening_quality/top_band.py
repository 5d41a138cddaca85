"""The power above the Bark bands, which stop just below a mirrored band. This is not in the paper."""

from functools import partial

import torch
from torch import Tensor

from tqa_torch.alignment import FRAME_HOP_S
from tqa_torch.base import Signals
from tqa_torch.dsp.batch import Padded
from tqa_torch.dsp.framing import frames_for_spectra
from tqa_torch.dsp.module import ConstantModule
from tqa_torch.dsp.sharing import once_each
from tqa_torch.dsp.spectra import from_spectra, power, power_window

_TOP_HZ, _FRAME_S = (14_000, 16_500), 1 / 187.5


class TopBand(ConstantModule):
    window: Tensor

    def __init__(self, sample_rate: int, highest_rate: int) -> None:
        super().__init__()
        size = 16 * round(_FRAME_S * sample_rate / 16)
        self.sample_rate, self.is_heard = sample_rate, min(sample_rate, highest_rate) > 2 * _TOP_HZ[0]
        self.bins = slice(*(int(hz * size / sample_rate) + 1 for hz in _TOP_HZ))
        self.register_constant("window", power_window(size))

    def forward(self, signals: Signals, valid: Tensor) -> tuple[Tensor, Tensor]:
        """Of the degraded signal and the reference, re an RMS of 1, in the shape of the `valid` frames."""
        if not self.is_heard:
            return torch.zeros_like(valid), torch.zeros_like(valid)
        degraded, reference = signals.pair
        delay_s = None if signals.alignment is None else signals.alignment.delay_s
        powers = partial(self._powers, valid.shape[1])
        return powers(delay_s, degraded) * valid, once_each(partial(powers, None), reference) * valid

    def _powers(self, frames: int, delay_s: Tensor | None, signal: Padded) -> Tensor:
        samples, rate = signal.samples, self.sample_rate
        centres = torch.arange(frames, device=samples.device) * round(1_000 * FRAME_HOP_S * rate) // 1_000
        centres = centres.expand(len(samples), -1)
        if delay_s is not None:
            centres = centres + (delay_s * rate).round().long()
        framed = frames_for_spectra(samples, centres, len(self.window))
        return from_spectra(
            lambda spectra: power(spectra[..., self.bins]).sum(-1, keepdim=True), framed, self.window
        )
