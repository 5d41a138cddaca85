"""The public module."""

from os import PathLike

import torch
from torch import Tensor

from tqa_torch.alignment import Alignment, reference_found
from tqa_torch.dsp.checks import Lengths, check_pair, check_sample_rate
from tqa_torch.dsp.groups import in_groups
from tqa_torch.dsp.module import ConstantModule, full_precision
from tqa_torch.dsp.problems import Problem, flag
from tqa_torch.dsp.result import publish
from tqa_torch.measures.qabe.checkpoint import DEFAULT_CHECKPOINT, load_checkpoint
from tqa_torch.measures.qabe.details import QABEDetails
from tqa_torch.measures.qabe.indicators import INDICATOR_NAMES
from tqa_torch.measures.qabe.observation import Observation, Observer
from tqa_torch.measures.qabe.predictor import Prediction


class QABE(ConstantModule):
    """Predicts the MOS of bandwidth-extended speech, from it and its clean wideband reference.

    The judged signal comes first, unlike in PESQ. Both are heard up to 8 kHz and at one level. The shipped
    checkpoint has seen no listener's rating of extended speech: train your own if you have such ratings.

    Args:
        sample_rate: of both signals, 8 to 192 kHz.
        checkpoint: the name of a shipped predictor, or the path of one from `python -m train.qabe`.
        align: find delay, jumps and drift. If false, the signals are taken to be in step.

    >>> from tqa_torch.simulation import artificial_voice, band_limit
    >>> wideband = artificial_voice(16_000, duration_s=3)
    >>> qabe = QABE(16_000)
    >>> bool(qabe(band_limit(wideband, 16_000, 300, 3_400), wideband) < qabe(wideband, wideband) - 0.5)
    True
    """

    def __init__(
        self, sample_rate: int, checkpoint: str | PathLike[str] | None = None, align: bool = True
    ) -> None:
        super().__init__()
        self.sample_rate, self.align = check_sample_rate(sample_rate), align
        fitted = load_checkpoint(DEFAULT_CHECKPOINT if checkpoint is None else checkpoint)
        self.checkpoint_name = fitted.name
        self.observer = Observer(self.sample_rate, align=align)
        self.predictor = fitted.predictor

    def forward(
        self, degraded: Tensor, reference: Tensor, lengths: Lengths = None, reference_lengths: Lengths = None
    ) -> Tensor:
        """The MOS, or NaN for an item that cannot be scored (`analyze` says why). (..., time) -> (...).

        Samples lie in [-1, 1], and the two signals may differ in length. `lengths` (...) counts the samples
        before the padding; it serves the reference too if that has the same shape and no `reference_lengths`.
        """
        return in_groups(self._score, degraded, reference, lengths, reference_lengths)

    def _score(
        self, degraded: Tensor, reference: Tensor, lengths: Lengths, reference_lengths: Lengths
    ) -> Tensor:
        _, predicted, _, problem_code, batch_shape = self._judge(
            degraded, reference, lengths, reference_lengths
        )
        return publish(predicted.score, problem_code, batch_shape)

    def analyze(
        self,
        degraded: Tensor,
        reference: Tensor,
        lengths: Lengths = None,
        reference_lengths: Lengths = None,
        *,
        alignment: Alignment | None = None,
    ) -> QABEDetails:
        """The score with its `problem`, the 26 features, the indicators and the impairment.

        `alignment`, from `Aligner.find` on the same arguments, spares the search for the delay.
        """
        seen, predicted, alignment, problem_code, batch_shape = self._judge(
            degraded, reference, lengths, reference_lengths, alignment
        )

        def shown(values: Tensor) -> Tensor:
            return publish(values, problem_code, batch_shape)

        def named(values: Tensor) -> dict[str, Tensor]:
            return dict(zip(INDICATOR_NAMES, shown(values).unbind(-1), strict=True))

        return QABEDetails(
            score=shown(predicted.score),
            problem_code=problem_code.reshape(batch_shape),
            features=shown(seen.features),
            impairment=shown(predicted.impairment),
            indicators=named(seen.indicators),
            impairments=named(predicted.impairments),
            reference_found=reference_found(alignment, problem_code).reshape(batch_shape),
        )

    def _judge(
        self,
        degraded: Tensor,
        reference: Tensor,
        lengths: Lengths,
        reference_lengths: Lengths,
        alignment: Alignment | None = None,
    ) -> tuple[Observation, Prediction, Alignment | None, Tensor, torch.Size]:
        pair = check_pair(degraded, reference, lengths, reference_lengths, self.sample_rate)
        self.check_device(degraded)
        with full_precision(degraded.device):
            aligner = self.observer.preprocessor.aligner
            alignment = aligner.unless_known(pair.degraded, pair.reference, alignment) if aligner else None
            seen, has_speech = self.observer(pair.degraded, pair.reference, alignment)
            predicted = self.predictor(seen)
        problem_code = flag(pair.problem_code, ~has_speech, Problem.REFERENCE_SILENT)
        return seen, predicted, alignment, problem_code, pair.batch_shape

    def extra_repr(self) -> str:
        return f"sample_rate={self.sample_rate}, checkpoint={self.checkpoint_name!r}, align={self.align}"
