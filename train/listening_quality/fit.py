"""The fit of a mapping: L-BFGS on all the evidence at once, with no learning rate and nothing random."""

import sys
from typing import Any

import lightning
import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader

from tqa_torch.measures.listening_quality.mapping import Form, ImpairmentMapping, Impairments, to_mos
from tqa_torch.measures.listening_quality.model import FORM
from tqa_torch.measures.listening_quality.modes import MODES, Mode
from train.bounds import BoundedConstants
from train.listening_quality.evidence import Evidence, Rating
from train.listening_quality.objective import Objective

PULL, EPOCHS = 3.0, 10

_STEPS_PER_EPOCH = 12


class MappingFit(lightning.LightningModule):
    """Minimises the objective plus `pull` / 2 times the squared distance of the free numbers from zero."""

    def __init__(
        self, evidence: Evidence, ratings: list[Rating], form: Form, scale: Mode, pull: float
    ) -> None:
        super().__init__()
        self.objective, self.scale, self.pull = Objective(evidence, ratings, scale.highest_mos), scale, pull
        self.mapping, self.bounded = ImpairmentMapping(form), BoundedConstants(form.bounds)
        self.free = nn.Parameter(torch.zeros(len(form.bounds), dtype=torch.float64))
        indicators, self.direction = evidence.findings()
        self.indicators = form.arranged(indicators)

    def configure_optimizers(self) -> Any:
        return torch.optim.LBFGS(
            self.parameters(),
            max_iter=_STEPS_PER_EPOCH,
            history_size=25,
            tolerance_change=1e-3,
            line_search_fn="strong_wolfe",
        )

    def train_dataloader(self) -> DataLoader:
        return DataLoader([0])  # type: ignore[arg-type]

    def training_step(self, *_: Any) -> Tensor:
        return self.objective(self.scores()) + self.pull / 2 * self.free.square().sum()

    def impairments(self) -> Impairments:
        """Of every item, also of those that the objective leaves out."""
        return self.mapping(self.indicators, self.direction, self.bounded(self.free))

    def scores(self) -> Tensor:
        return to_mos(self.impairments().total, self.scale)

    def constants(self) -> dict[str, float]:
        return self.bounded.by_name(self.free)


def run_fit(
    evidence: Evidence,
    ratings: list[Rating],
    form: Form = FORM,
    scale: Mode = MODES["swb"],
    *,
    pull: float = PULL,
    epochs: int = EPOCHS,
) -> MappingFit:
    """Fit to these `ratings` and to all the unrated evidence."""
    fit = MappingFit(evidence, ratings, form, scale, pull)
    trainer = lightning.Trainer(
        accelerator="cpu",  # a few thousand numbers in float64
        max_epochs=epochs,
        logger=False,
        enable_checkpointing=False,
        enable_model_summary=False,
        enable_progress_bar=sys.stderr.isatty(),
    )
    trainer.fit(fit)
    return fit.requires_grad_(False)
