"""Each measure as a term of the loss: its impairment, which comes before the mapping to MOS.

A term is how much worse than the target itself the estimate is. A measure may prefer a signal to the
target, such as one with quieter pauses, and that earns nothing. Checkpoints are pinned, so that a later refit
does not change a training run.
"""

from os import PathLike
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from tqa_torch.dsp.batch import Padded, to_size
from tqa_torch.dsp.problems import MIN_DURATION_S
from tqa_torch.measures.listening_quality import ListeningQuality
from tqa_torch.measures.noise_class import NoiseClassQuality
from tqa_torch.measures.noise_intrusiveness import NoiseIntrusiveness
from tqa_torch.measures.qabe import QABE

_LOUDEST = 100.0  # the measures refuse larger samples, and a network must not escape them that way
_ROUNDING = 1e-4


class Term(nn.Module):
    """A pair with the target at the nominal level -> (batch,), NaN where the measure cannot tell."""

    build: ClassVar[Any]
    options: ClassVar[dict[str, Any]]

    def __init__(self, sample_rate: int, checkpoint: str | PathLike[str] | None = None) -> None:
        super().__init__()
        self.measure = self.build(
            sample_rate, **self.options | ({"checkpoint": checkpoint} if checkpoint else {})
        )

    def forward(self, estimate: Padded, target: Padded) -> Tensor:
        judged, wanted = (part.samples.clamp(-_LOUDEST, _LOUDEST) for part in (estimate, target))
        return (self.excess(judged, wanted, target.lengths) - _ROUNDING).clamp_min(0)

    def excess(self, judged: Tensor, target: Tensor, lengths: Tensor) -> Tensor:
        return self.impairment(judged, target, lengths) - self.impairment(target, target, lengths)

    def impairment(self, judged: Tensor, target: Tensor, lengths: Tensor) -> Tensor:
        raise NotImplementedError


class _ListeningQuality(Term):
    build = ListeningQuality
    options: ClassVar = {"align": False, "checkpoint": "listening-quality-1"}

    def excess(self, judged: Tensor, target: Tensor, lengths: Tensor) -> Tensor:
        shortest = round(MIN_DURATION_S * self.measure.sample_rate)
        pair = (Padded(to_size(part, max(shortest, part.shape[-1])), lengths) for part in (judged, target))
        return torch.where(lengths >= shortest, self.measure.excess_impairment(*pair), torch.nan)


class _QABE(Term):
    build = QABE
    options: ClassVar = {"align": False, "checkpoint": "qabe-1"}

    def excess(self, judged: Tensor, target: Tensor, lengths: Tensor) -> Tensor:
        """It is 0 for identical signals by itself."""
        return self.measure.analyze(judged, target, lengths).impairment


class _NoiseIntrusiveness(Term):
    build = NoiseIntrusiveness
    options: ClassVar = {"align": False, "checkpoint": "noise-intrusiveness-1"}

    def impairment(self, judged: Tensor, target: Tensor, lengths: Tensor) -> Tensor:
        return self.measure.smooth_impairment(judged, target, lengths).score


class _NoiseClassQuality(Term):
    build = NoiseClassQuality
    options: ClassVar = {"checkpoint": "noise-class-quality-1"}

    def impairment(self, judged: Tensor, target: Tensor, lengths: Tensor) -> Tensor:
        return self.measure.analyze(judged, lengths).impairment


KINDS: dict[str, type[Term]] = {
    "listening_quality": _ListeningQuality,
    "qabe": _QABE,
    "noise_intrusiveness": _NoiseIntrusiveness,
    "noise_class_quality": _NoiseClassQuality,
}
