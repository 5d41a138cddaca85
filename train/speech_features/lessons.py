"""What the student hears of each clip, and what the teacher makes of it."""

from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor
from tqdm import trange

from tqa_torch.dsp.framing import frames
from tqa_torch.dsp.level import DEFAULT_FULL_SCALE_DB_SPL
from tqa_torch.dsp.libraries import torchaudio
from tqa_torch.dsp.spectra import power_spectra
from tqa_torch.measures.listening_quality.bands import FRAME_S, pitch_power_matrix
from train.speech_features.material import RATE, Material
from train.speech_features.teacher import MELS, Teacher

CLIPS_AT_ONCE = 4

_SIZE = round(FRAME_S * RATE)


class Lessons(NamedTuple):
    mel_power: Tensor  # (clips, versions, frames, mels)
    answers: Tensor  # (clips, versions, steps, blocks, width), in half precision


def student_mels() -> Tensor:
    """The mean power of the model's bins in each of the teacher's bands."""
    matrix = torchaudio().functional.melscale_fbanks(
        _SIZE // 2 + 1, 0, RATE / 2, MELS, RATE, "slaney", "slaney"
    )
    return matrix / matrix.sum(0)


def prepare_lessons(data: Path, clips: int, seed: int) -> Lessons:
    teacher, material, to_mels = Teacher(), Material(data, seed), student_mels()
    gain = 10 ** (DEFAULT_FULL_SCALE_DB_SPL / 20) * pitch_power_matrix(RATE).max().sqrt().item()
    parts = []
    for _ in trange(-(-clips // CLIPS_AT_ONCE), desc="Asking the teacher", disable=None):
        signals = material.versions(CLIPS_AT_ONCE)
        heard = power_spectra(frames(signals, _SIZE, _SIZE // 2), gain * torch.hann_window(_SIZE)) @ to_mels
        answers = teacher(signals.flatten(0, 1), heard.shape[2] // 2)
        parts.append((heard, answers.unflatten(0, signals.shape[:2]).half()))
    return Lessons(*(torch.cat(column) for column in zip(*parts, strict=True)))
