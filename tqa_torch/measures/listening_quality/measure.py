"""The public module."""

from os import PathLike

import torch
from torch import Tensor

from tqa_torch.alignment import FRAME_HOP_S, Alignment, reference_found
from tqa_torch.checkpoint import load_checkpoint
from tqa_torch.dsp.batch import Padded
from tqa_torch.dsp.checks import Lengths, check_full_scale, check_pair, check_sample_rate
from tqa_torch.dsp.groups import in_groups
from tqa_torch.dsp.module import ConstantModule, full_precision
from tqa_torch.dsp.problems import Problem, flag
from tqa_torch.dsp.result import publish
from tqa_torch.measures.listening_quality.details import ListeningQualityDetails
from tqa_torch.measures.listening_quality.model import Judgement
from tqa_torch.measures.listening_quality.modes import MODES
from tqa_torch.measures.listening_quality.observation import Observation, Observer
from tqa_torch.measures.listening_quality.retired import model_for, with_retired_keys

MEASURE_NAME = "listening_quality"
DEFAULT_CHECKPOINT = "listening-quality-4"


class ListeningQuality(ConstantModule):
    """Predicts the MOS that listeners give degraded speech, from it and its clean reference.

    The judged signal comes first, unlike in PESQ. This is not the licensed POLQA, and it does not conform
    to ITU-T P.863.

    Args:
        sample_rate: of both signals, 8 to 192 kHz.
        mode: "swb" for headphones and up to 14 kHz (MOS 1 to 4.75), "nb" for a telephone handset (1 to 4.5).
        align: find delay, jumps, drift and a shift of pitch. If false, the signals are taken to have none.
        full_scale_db_spl: the playback level of a degraded signal whose RMS is 1.0; 99, or 105 in "nb".
        checkpoint: the name of a shipped set of constants, or the path of your own.

    >>> from tqa_torch.simulation import add_noise, artificial_voice
    >>> clean = artificial_voice(16_000, duration_s=3).expand(2, -1)
    >>> noisy = add_noise(clean, 16_000, torch.tensor([40.0, 10.0]))
    >>> light, heavy = ListeningQuality(16_000)(noisy, clean)
    >>> bool(light > heavy)
    True
    """

    def __init__(
        self,
        sample_rate: int,
        mode: str = "swb",
        align: bool = True,
        *,
        full_scale_db_spl: float | None = None,
        checkpoint: str | PathLike[str] | None = None,
    ) -> None:
        super().__init__()
        if mode not in MODES:
            raise ValueError(f"mode must be 'swb' (also for wideband speech) or 'nb'; got {mode!r}")
        self.sample_rate, self.mode, self.align = check_sample_rate(sample_rate), mode, align
        self.full_scale_db_spl = check_full_scale(
            MODES[mode].full_scale_db_spl if full_scale_db_spl is None else full_scale_db_spl
        )
        fitted = load_checkpoint(DEFAULT_CHECKPOINT if checkpoint is None else checkpoint, MEASURE_NAME)
        self.checkpoint, self.checkpoint_name = fitted, fitted.name
        self.observer = Observer(
            self.sample_rate, MODES[mode], align=align, full_scale_db_spl=self.full_scale_db_spl
        )
        self.model = model_for(fitted, MODES[mode])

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
        _, judgement, _, problem_code, batch_shape = self._judge(
            degraded, reference, lengths, reference_lengths
        )
        return publish(judgement.score, problem_code, batch_shape)

    def analyze(
        self,
        degraded: Tensor,
        reference: Tensor,
        lengths: Lengths = None,
        reference_lengths: Lengths = None,
        *,
        alignment: Alignment | None = None,
    ) -> ListeningQualityDetails:
        """The score with its `problem`, its indicators, the delay, and the disturbance over time and Bark.

        `alignment`, from `Aligner.find` on the same arguments, spares the search for the delay.
        """
        seen, judgement, alignment, problem_code, batch_shape = self._judge(
            degraded, reference, lengths, reference_lengths, alignment
        )
        with full_precision(degraded.device):
            judgement = with_retired_keys(judgement, seen, self.model)
            intermediate_score = self.model.intermediate_score(judgement)
        perceived = judgement.perception

        def shown(values: Tensor) -> Tensor:
            return publish(values, problem_code, batch_shape)

        return ListeningQualityDetails(
            score=shown(judgement.score),
            problem_code=problem_code.reshape(batch_shape),
            intermediate_score=shown(intermediate_score),
            impairment=shown(judgement.impairment),
            indicators={name: shown(value) for name, value in judgement.indicators.items()},
            impairments={name: shown(value) for name, value in judgement.impairments.items()},
            disturbance=shown(perceived.disturbance),
            added_disturbance=shown(perceived.added_disturbance),
            degraded_loudness=shown(perceived.heard.degraded),
            reference_loudness=shown(perceived.heard.reference),
            reference_found=reference_found(alignment, problem_code).reshape(batch_shape),
            delay_s=shown(seen.delay_s.squeeze(-1)),
            frequency_ratio=shown(1 + seen.frequency_stretch.squeeze(-1)),
            judged=shown(seen.valid.squeeze(-1)) > 0,
            time_s=torch.arange(seen.valid.shape[1], device=degraded.device).float() * FRAME_HOP_S,
            bark=self.model.bands.bark.clone(),
        )

    def excess_impairment(self, degraded: Padded, reference: Padded) -> Tensor:
        """The impairment less the reference's own, for a checked pair; NaN with no speech. -> (batch,).

        It serves the loss, and leaves out echoes and repeated frames: faults of a line, not of a network.
        """
        seen, has_speech = self.observer(degraded, reference, line_faults=False)
        found, own = (self.model(part).impairment for part in (seen, seen.without_faults()))
        return torch.where(has_speech, found - own, torch.nan)

    def _judge(
        self,
        degraded: Tensor,
        reference: Tensor,
        lengths: Lengths,
        reference_lengths: Lengths,
        alignment: Alignment | None = None,
    ) -> tuple[Observation, Judgement, Alignment | None, Tensor, torch.Size]:
        pair = check_pair(degraded, reference, lengths, reference_lengths, self.sample_rate)
        self.check_device(degraded)
        with full_precision(degraded.device):
            aligner = self.observer.aligner
            alignment = aligner.unless_known(pair.degraded, pair.reference, alignment) if aligner else None
            seen, has_speech = self.observer(pair.degraded, pair.reference, alignment)
            judgement = self.model(seen)
        return (
            seen,
            judgement,
            alignment,
            flag(pair.problem_code, ~has_speech, Problem.REFERENCE_SILENT),
            pair.batch_shape,
        )

    def extra_repr(self) -> str:
        return (
            f"sample_rate={self.sample_rate}, mode={self.mode!r}, align={self.align}, "
            f"full_scale_db_spl={self.full_scale_db_spl}, checkpoint={self.checkpoint_name!r}"
        )
