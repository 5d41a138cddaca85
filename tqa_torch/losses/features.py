"""Two distances between the learned features of speech that `ListeningQuality` has for its texture."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.activity import relative_level_db, voice_activity
from tqa_torch.dsp.framing import frame_count
from tqa_torch.dsp.level import DEFAULT_FULL_SCALE_DB_SPL
from tqa_torch.dsp.module import EXACT, ConstantModule
from tqa_torch.dsp.pooling import weighted_mean
from tqa_torch.hearing.speech_features import NetworkWeights, encode, in_steps, load_weights
from tqa_torch.losses.comparison import SPEECH_POWER, Comparison, hop_size
from tqa_torch.measures.listening_quality.bands import FRAME_S, pitch_power_matrix

_NETWORK = "speech-features-1"
_RATE, _MELS = 16_000, "mels of the features"
_LEAST_SPREAD = 0.25  # a squared distance from the mean, which is about 15 in running speech


class FeatureDistances(ConstantModule):
    """`speech_features` compares step by step, and `speech_texture` the means over the speech."""

    NAMES = ("speech_features", "speech_texture")
    SHORTEST_S = 0.15  # vocoders train on 8192 samples, which is 0.17 s at 48 kHz

    def __init__(self, sample_rate: int, checkpoints: Mapping[str, Any]) -> None:
        super().__init__()
        for name, checkpoint in checkpoints.items():
            if checkpoint != _NETWORK:
                raise ValueError(f"{name} has one checkpoint, {_NETWORK!r}; got {checkpoint!r}")
        self.names, weights = tuple(checkpoints), load_weights(_NETWORK)
        size, hop = round(FRAME_S * _RATE), hop_size(sample_rate)
        # From the comparison's unit to the measure's. The higher the rate, the fewer of the bins hold speech.
        unit = torch.hann_window(size, **EXACT).square().sum() * size / (2 * hop) * SPEECH_POWER
        to_spl = pitch_power_matrix(_RATE).max() * 10 ** (DEFAULT_FULL_SCALE_DB_SPL / 10)
        self.banks = {_MELS: weights.pop("to_mels")[: hop + 1] * unit * to_spl}
        self.weights = NetworkWeights(weights)

    def forward(self, pair: Comparison) -> dict[str, Tensor]:
        weights = self.weights(pair.inside.dtype)
        mels = [_in_whole_steps(side.bands[_MELS]) for side in (pair.estimate, pair.target)]
        inside = _in_whole_steps(pair.inside)
        estimate, target = (encode(part, inside, weights) for part in mels)
        distances = {}
        if "speech_features" in self.names:
            distances["speech_features"] = _mean_angle(estimate, target, in_steps(inside).mean(2))
        if "speech_texture" in self.names:
            active = voice_activity(relative_level_db(mels[1].sum(-1, keepdim=True), inside, 1))
            shift = weighted_mean(estimate - target, in_steps(active * inside).mean(2), 1)
            distances["speech_texture"] = torch.linalg.vector_norm(shift, dim=(1, 2))
        return distances


def _in_whole_steps(framed: Tensor) -> Tensor:
    """An even count of frames, or else a compiled graph would serve only odd counts or only even ones."""
    return pad(framed, (0, 0, 0, 2 * frame_count(framed.shape[1], 2) - framed.shape[1]))


def _mean_angle(estimate: Tensor, target: Tensor, inside: Tensor) -> Tensor:
    """One less the cosine, seen from the target's mean: exactly 0 for equal features. -> (batch,)."""
    centre = weighted_mean(target, inside, 1)
    estimate, target = estimate - centre, target - centre
    first, second = ((torch.linalg.vecdot(part, part) + _LEAST_SPREAD).sqrt() for part in (estimate, target))
    difference = estimate - target
    apart = (torch.linalg.vecdot(difference, difference) - (first - second).square()).relu()
    return weighted_mean(apart / (2 * first * second), inside.squeeze(-1), 1).flatten()
