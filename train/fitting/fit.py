"""A fit of bounded constants: L-BFGS on all the evidence at once, with nothing random."""

from collections.abc import Callable, Mapping
from typing import Any

import lightning
import torch
from lightning.pytorch.loggers import Logger
from torch import Tensor, nn
from torch.utils.data import DataLoader

from tqa_torch.checkpoint import Bounds
from train.console import plain_trainer
from train.fitting.bounds import BoundedConstants
from train.fitting.objective import Objective

_STEPS_PER_EPOCH = 12


class ConstantsFit(lightning.LightningModule):
    """Minimises the objective plus `pull` / 2 times the squared distance of the free numbers from zero.

    `score` takes the constants in the order of `bounds`, and gives the score of every item.
    """

    def __init__(
        self,
        bounds: Mapping[str, Bounds],
        score: Callable[[Tensor], Tensor],
        objective: Objective,
        pull: float,
    ) -> None:
        super().__init__()
        self.bounded, self.score, self.objective, self.pull = BoundedConstants(bounds), score, objective, pull
        self.free = nn.Parameter(torch.zeros(len(bounds), dtype=torch.float64))

    def configure_optimizers(self) -> Any:
        return torch.optim.LBFGS(
            self.parameters(),
            max_iter=_STEPS_PER_EPOCH,
            history_size=25,
            tolerance_change=1e-3,
            line_search_fn="strong_wolfe",
        )

    def training_step(self, *_: Any) -> Tensor:
        scores, objective = self.scores(), self.objective
        loss = objective(scores) + self.pull / 2 * self.free.square().sum()
        if not loss.isfinite():
            raise ValueError(f"the scores are not finite with the constants {self.constants()}")
        if self.logger:
            weights, errors = objective.rating_weight, objective.rating_errors(objective.rated(scores))
            rmse = ((weights * errors.square()).sum() / weights.sum()).sqrt()
            self.log_dict({"loss": loss / weights.sum(), "trend_rmse": rmse}, batch_size=1)
        return loss

    def run(self, epochs: int, logger: Logger | None = None) -> "ConstantsFit":
        # A step is a few thousand numbers in float64, which gain nothing from a GPU.
        trainer = plain_trainer(epochs, accelerator="cpu", logger=logger or False, enable_progress_bar=False)
        trainer.fit(self, DataLoader([0]))  # type: ignore[arg-type]
        return self.requires_grad_(False)

    def values(self) -> Tensor:
        return self.bounded(self.free)

    def scores(self) -> Tensor:
        """Of every item, also of those that the objective leaves out."""
        return self.score(self.values())

    def constants(self) -> dict[str, float]:
        return self.bounded.by_name(self.free)
