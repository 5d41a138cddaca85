"""The public module."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from typing import Any

import torch
from torch import Tensor

from tqa_torch.alignment import FRAME_HOP_S
from tqa_torch.base import Measure, Signals
from tqa_torch.checkpoint import load_checkpoint
from tqa_torch.dsp.checks import check_full_scale
from tqa_torch.dsp.result import Deferred, Result
from tqa_torch.measures import catalog
from tqa_torch.measures.listening_quality.details import ListeningQualityDetails
from tqa_torch.measures.listening_quality.model import Judgement
from tqa_torch.measures.listening_quality.modes import MODES
from tqa_torch.measures.listening_quality.observation import Observer
from tqa_torch.measures.listening_quality.revisions import REVISIONS

DEFAULT_CHECKPOINT = "listening-quality-5"


class ListeningQuality(Measure[ListeningQualityDetails]):
    """Predicts the MOS that listeners give degraded speech, from it and its clean reference.

    The degraded signal comes first, unlike in PESQ. This is not the licensed POLQA, and it does not conform
    to ITU-T P.863.

    A call takes `degraded` and `reference`, each (..., time) with samples in [-1, 1], and gives the MOS
    (...).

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

    declaration = catalog.LISTENING_QUALITY

    def __init__(
        self,
        sample_rate: int,
        mode: str = "swb",
        align: bool = True,
        *,
        full_scale_db_spl: float | None = None,
        checkpoint: str | PathLike[str] | None = None,
    ) -> None:
        super().__init__(sample_rate, align)
        if mode not in MODES:
            raise ValueError(f"mode must be 'swb' (also for wideband speech) or 'nb'; got {mode!r}")
        self.mode = mode
        self.full_scale_db_spl = check_full_scale(
            MODES[mode].full_scale_db_spl if full_scale_db_spl is None else full_scale_db_spl
        )
        self.checkpoint = load_checkpoint(
            DEFAULT_CHECKPOINT if checkpoint is None else checkpoint, self.declaration.name
        )
        revision = self.checkpoint.definition(REVISIONS)
        self.checkpoint_name, self.shortest_crop_s = self.checkpoint.name, revision.shortest_crop_s
        self.observer = Observer(
            self.sample_rate,
            MODES[mode],
            self.full_scale_db_spl,
            dewarp=align,
            texture=revision.texture,
            pitch=revision.pitch,
            top_band=revision.top_band,
        )
        self.model = revision.build(mode, self.checkpoint)

    def judge(self, signals: Signals) -> Result:
        judgement, problem_code = self.judgement(signals)
        return Result(score=judgement.impairments.mos, problem_code=problem_code)

    def judgement(self, signals: Signals) -> tuple[Judgement, Tensor]:
        """The indicators and impairments, and the problem codes."""
        observation, problem_code = self.observer(signals)
        return self.model(observation), problem_code

    def explain(self, signals: Signals) -> ListeningQualityDetails:
        observation, problem_code = self.observer(signals)
        indicators, texture, impairments, perception = self.model(observation)
        parts, device = self.model.form.by_name(impairments.parts), problem_code.device
        shown: dict[str, Any] = {name: indicators[name] for name in parts}
        if texture is not None:
            shown["harshness"] = impairments.harshness
        for name, compute in self.model.dropped_indicators(observation, perception).items():
            shown[name] = Deferred(partial(_flattened, compute), device)
            parts[name] = torch.zeros_like(impairments.total)
        return ListeningQualityDetails(
            score=impairments.mos,
            problem_code=problem_code,
            intermediate_score=self.model.intermediate_score(impairments),
            impairment=impairments.total,
            indicators=shown,
            impairments=parts,
            disturbance=perception.disturbance,
            added_disturbance=perception.added_disturbance,
            degraded_loudness=perception.loudness.degraded,
            reference_loudness=perception.loudness.reference,
            reference_found=signals.reference_found(problem_code),
            delay_s=observation.delay_s.squeeze(-1),
            frequency_ratio=1 + observation.frequency_stretch.squeeze(-1),
            judged=(observation.classes.valid.squeeze(-1) > 0) & (problem_code == 0).unsqueeze(-1),
            time_s=torch.arange(observation.classes.valid.shape[1], device=device).float() * FRAME_HOP_S,
            bark=self.model.bands.bark.clone(),
            mode=self.mode,
            checkpoint_name=self.checkpoint.name,
        )

    def excess(self, signals: Signals) -> Tensor:
        """In impairment, which comes before the mapping to MOS and so has no ceiling."""
        degraded, ideal, is_known = self.against_ideal(signals)
        return torch.where(is_known, degraded.impairments.total - ideal.impairments.total, torch.nan)

    def against_ideal(self, signals: Signals) -> tuple[Judgement, Judgement, Tensor]:
        """For a loss: the judgements of the degraded signal and of a perfect one, and where they hold.

        Echoes and repeated frames are left out: they are faults of a line, not of a network. The harshness
        is held at 1, since a network could steer it down and have its faults count for a fifth.
        """
        observation, problem_code = self.observer(signals, for_loss=True)
        degraded, ideal = self.model(observation), self.model(self.observer.without_faults(observation))
        return degraded, ideal, problem_code == 0


def _flattened(compute: Callable[[], Tensor]) -> Tensor:
    return compute().flatten()
