"""Each measure as a term of the loss: its impairment, which comes before the mapping to MOS.

A term is how much worse than the target itself the estimate is. A measure may prefer a signal to the
target, such as one with quieter pauses, and that earns nothing.
"""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from tqa_torch.dsp.batch import Padded, to_size
from tqa_torch.dsp.problems import MIN_DURATION_S
from tqa_torch.losses.comparison import Comparison
from tqa_torch.losses.features import FeatureDistances
from tqa_torch.measures.listening_quality import ListeningQuality
from tqa_torch.measures.listening_quality.model import Model
from tqa_torch.measures.listening_quality.observation import Observation
from tqa_torch.measures.noise_class import NoiseClassQuality
from tqa_torch.measures.noise_intrusiveness import NoiseIntrusiveness
from tqa_torch.measures.qabe import QABE
from tqa_torch.measures.speech_distortion import SpeechDistortion, speech_indicators

_SHORT_CROP_S = 0.15  # vocoders train on 8192 samples, which is 0.17 s at 48 kHz
_LOUDEST = 100.0  # the measures refuse larger samples, and a network must not escape them that way
_ROUNDING = 1e-4


class Terms(nn.Module):
    """The terms that share one analysis. A comparison -> (batch,) by name, NaN where they cannot tell."""

    def __init__(self, sample_rate: int, *names: str, shortest_s: float = MIN_DURATION_S) -> None:
        super().__init__()
        self.names, self.shortest_s, self.shortest = names, shortest_s, round(shortest_s * sample_rate)

    def forward(self, pair: Comparison) -> dict[str, Tensor]:
        is_long_enough = pair.wanted.signal.lengths >= self.shortest
        return {
            name: torch.where(is_long_enough, (excess - _ROUNDING).clamp_min(0), torch.nan)
            for name, excess in self.excesses(pair).items()
        }

    def excesses(self, pair: Comparison) -> dict[str, Tensor]:
        raise NotImplementedError

    def waveforms(self, pair: Comparison) -> tuple[Padded, Padded]:
        """The restored estimate and the target, as a measure takes them."""
        (estimate, lengths), (target, _) = pair.found.signal, pair.wanted.signal
        judged, wanted = (
            Padded(to_size(part.clamp(-_LOUDEST, _LOUDEST), max(self.shortest, part.shape[-1])), lengths)
            for part in (estimate * pair.restoring.squeeze(-1), target)
        )
        return judged, wanted


class _Features(Terms):
    def __init__(self, sample_rate: int, checkpoints: Mapping[str, Any]) -> None:
        super().__init__(sample_rate, *checkpoints, shortest_s=_SHORT_CROP_S)
        self.distances = FeatureDistances(sample_rate, checkpoints)

    def excesses(self, pair: Comparison) -> dict[str, Tensor]:
        return self.distances(pair)


class _Quality(Terms):
    """Both scales from one observation, with the harshness held at 1.

    That factor follows the direction of the change in texture. A network could steer it down, and have its
    faults count for a fifth without mending one.
    """

    def __init__(
        self, quality: ListeningQuality, names: list[str], distortion: SpeechDistortion | None
    ) -> None:
        super().__init__(quality.sample_rate, *names, shortest_s=_SHORT_CROP_S)
        self.quality, self.distortion = quality, distortion

    def excesses(self, pair: Comparison) -> dict[str, Tensor]:
        seen, has_speech = self.quality.observer(*self.waveforms(pair), line_faults=False)
        found, own = self._impairments(seen), self._impairments(seen.without_faults())
        return {name: torch.where(has_speech, found[name] - own[name], torch.nan) for name in self.names}

    def _impairments(self, seen: Observation) -> dict[str, Tensor]:
        judged, mapping = self.quality.model(seen), self.quality.model.mapping
        found = mapping(mapping.form.arranged(judged.indicators), torch.zeros_like(judged.texture_direction))
        totals = {"listening_quality": found.total}
        if self.distortion is not None:
            indicators = speech_indicators(mapping.by_name(found), judged.indicators["speech_absence"])
            totals["speech_distortion"] = self.distortion.impairments(indicators).total
        return totals


class _EarlierQuality(Terms):
    def __init__(self, quality: ListeningQuality) -> None:
        super().__init__(quality.sample_rate, "listening_quality")
        self.quality = quality

    def excesses(self, pair: Comparison) -> dict[str, Tensor]:
        return {"listening_quality": self.quality.excess_impairment(*self.waveforms(pair))}


class _QABE(Terms):
    def __init__(self, sample_rate: int, checkpoint: Any) -> None:
        super().__init__(sample_rate, "qabe")
        self.measure = QABE(sample_rate, checkpoint, align=False)

    def excesses(self, pair: Comparison) -> dict[str, Tensor]:
        """It is 0 for identical signals by itself."""
        (judged, lengths), (target, _) = self.waveforms(pair)
        return {"qabe": self.measure.analyze(judged, target, lengths).impairment}


class _NoiseIntrusiveness(Terms):
    def __init__(self, sample_rate: int, checkpoint: Any) -> None:
        super().__init__(sample_rate, "noise_intrusiveness")
        self.measure = NoiseIntrusiveness(sample_rate, align=False, checkpoint=checkpoint)

    def excesses(self, pair: Comparison) -> dict[str, Tensor]:
        (judged, lengths), (target, _) = self.waveforms(pair)
        found, own = (
            self.measure.smooth_impairment(part, target, lengths).score for part in (judged, target)
        )
        return {"noise_intrusiveness": found - own}


class _NoiseClassQuality(Terms):
    def __init__(self, sample_rate: int, checkpoint: Any) -> None:
        super().__init__(sample_rate, "noise_class_quality")
        self.measure = NoiseClassQuality(sample_rate, checkpoint=checkpoint)

    def excesses(self, pair: Comparison) -> dict[str, Tensor]:
        found, own = (self.measure.analyze(*part).impairment for part in self.waveforms(pair))
        return {"noise_class_quality": found - own}


_ON_THEIR_OWN = {
    "qabe": _QABE,
    "noise_intrusiveness": _NoiseIntrusiveness,
    "noise_class_quality": _NoiseClassQuality,
}


def build_terms(sample_rate: int, checkpoints: Mapping[str, Any]) -> list[Terms]:
    """For the measures that `checkpoints` names, in as few analyses as they allow."""
    terms = _quality_terms(sample_rate, checkpoints)
    if features := {name: checkpoints[name] for name in FeatureDistances.NAMES if name in checkpoints}:
        terms.append(_Features(sample_rate, features))
    return terms + [
        build(sample_rate, checkpoints[name]) for name, build in _ON_THEIR_OWN.items() if name in checkpoints
    ]


def _quality_terms(sample_rate: int, checkpoints: Mapping[str, Any]) -> list[Terms]:
    terms: list[Terms] = []
    distortion = None
    if "speech_distortion" in checkpoints:
        distortion = SpeechDistortion(sample_rate, align=False, checkpoint=checkpoints["speech_distortion"])
    if "listening_quality" in checkpoints:
        quality = ListeningQuality(sample_rate, align=False, checkpoint=checkpoints["listening_quality"])
        if distortion is not None and distortion.can_share(quality):
            return [_Quality(distortion.quality, ["listening_quality", "speech_distortion"], distortion)]
        is_current = isinstance(quality.model, Model)
        terms.append(
            _Quality(quality, ["listening_quality"], None) if is_current else _EarlierQuality(quality)
        )
    if distortion is not None:
        terms.append(_Quality(distortion.quality, ["speech_distortion"], distortion))
    return terms
