"""The teacher: the first blocks of Whisper-tiny's encoder (Radford et al. 2022; MIT licence)."""

import torch
from torch import Tensor, nn
from torch.nn.functional import gelu

from tqa_torch.alignment import FRAME_HOP_S
from tqa_torch.dsp.libraries import torchaudio
from train.speech_features.material import RATE

NAME, BLOCKS, MELS = "openai/whisper-tiny", 2, 80

_WINDOW, _HOP = 400, 160
_STEP_S = 2 * _HOP / RATE
_FLOOR = 1e-7  # Whisper's own lies 80 dB below the peak, which is about here at -26 dBov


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
        self.mel_power = torchaudio().transforms.MelSpectrogram(
            RATE, _WINDOW, hop_length=_HOP, n_mels=MELS, norm="slaney", mel_scale="slaney"
        )

    @torch.no_grad()
    def forward(self, signal: Tensor, steps: int) -> Tensor:
        """Each block's output at the times of the student's steps. -> (batch, steps, BLOCKS, width)."""
        levels = (self.mel_power(signal) + _FLOOR).log10() / 4 + 1
        hidden = gelu(self.encoder.conv2(gelu(self.encoder.conv1(levels)))).mT
        positions = self.encoder.embed_positions.weight[: hidden.shape[1]]
        hidden, outputs = hidden + positions, []
        for block in self.encoder.layers[:BLOCKS]:
            hidden = block(hidden, None)
            outputs.append(hidden - positions)
        found = torch.stack(outputs, 2)
        at = (2 * torch.arange(steps) + 0.5) * FRAME_HOP_S / _STEP_S
        return torch.lerp(found[:, at.long()], found[:, at.long() + 1], at.frac()[:, None, None])
