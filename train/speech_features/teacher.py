"""The teacher: the first blocks of Whisper-tiny's encoder (Radford et al. 2022; MIT licence)."""

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu

from tqa_torch.alignment import FRAME_HOP_S
from tqa_torch.dsp.libraries import torchaudio
from tqa_torch.dsp.spectra import power
from train.speech_features.material import RATE

NAME, BLOCKS, MELS = "openai/whisper-tiny", 2, 80

_WINDOW, _HOP = 400, 160
_STEP_S = 2 * _HOP / RATE
_FLOOR = 1e-7  # Whisper's own lies 80 dB below the peak, which is about here at -26 dBov


def mel_matrix(bins: int) -> Tensor:
    """Whisper's bands on `bins` up to 8 kHz. -> (bins, MELS)."""
    return torchaudio().functional.melscale_fbanks(bins, 0, RATE / 2, MELS, RATE, "slaney", "slaney")


class Teacher(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        try:
            from transformers import WhisperModel
        except ImportError as error:
            raise ImportError(
                f"the teacher needs transformers ({error}). Run `pip install '.[distill]'`"
            ) from error
        self.encoder = WhisperModel.from_pretrained(NAME).encoder.eval()
        self.to_mels = mel_matrix(_WINDOW // 2 + 1)

    @torch.no_grad()
    def forward(self, signal: Tensor, steps: int) -> Tensor:
        """Each block's output at the times of the student's steps. -> (batch, steps, BLOCKS, width)."""
        spectra = torch.stft(signal, _WINDOW, _HOP, window=torch.hann_window(_WINDOW), return_complex=True)
        levels = (self.to_mels.T @ power(spectra) + _FLOOR).log10() / 4 + 1
        hidden = gelu(self.encoder.conv2(gelu(self.encoder.conv1(levels)))).mT
        positions = self.encoder.embed_positions.weight[: hidden.shape[1]]
        hidden, outputs = hidden + positions, []
        for block in self.encoder.layers[:BLOCKS]:
            hidden = block(hidden, None)
            outputs.append(hidden - positions)
        found = torch.stack(outputs, 2)
        at = (2 * torch.arange(steps) + 0.5) * FRAME_HOP_S / _STEP_S
        return torch.lerp(found[:, at.long()], found[:, at.long() + 1], at.frac()[:, None, None])
