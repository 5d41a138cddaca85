"""One fit: the trend's constants, then the kernels on what it leaves, in closed form."""

from typing import NamedTuple

from lightning.pytorch.loggers import Logger
from torch import Tensor

from tqa_torch.checkpoint import Bounds
from tqa_torch.measures.qabe.checkpoint import load_checkpoint
from tqa_torch.measures.qabe.predictor import Predictor, kernel_input
from tqa_torch.measures.qabe.trend import BOUNDS, Trend
from train.fitting.fit import ConstantsFit
from train.fitting.objective import Objective, Weighing
from train.qabe.data import ObservedTest
from train.qabe.kernels import Residuals, Tuning, fit_kernels, tune

_WEIGHING = Weighing(0.35, outlier_errors=1, files_per_test=None, offset_spread=0.5, log_slope_spread=0.5)


class Fitted(NamedTuple):
    predictor: Predictor
    tuning: Tuning


def trend_bounds(start: str | None) -> dict[str, Bounds]:
    """Starting from a checkpoint's constants, or else from the built-in values."""
    values = (
        load_checkpoint(start).predictor.constants.tolist() if start else [b.start for b in BOUNDS.values()]
    )
    return {
        name: Bounds(value, b.low, b.high) for (name, b), value in zip(BOUNDS.items(), values, strict=True)
    }


def run_fit(data: ObservedTest, logger: Logger | None = None) -> Fitted:
    config, seen = data.config, data.seen

    def impairment(trend: Trend) -> Tensor:
        return trend.total(trend.impairments(seen.indicators))

    def score(constants: Tensor) -> Tensor:
        return (trend := Trend.of(constants)).to_mos(impairment(trend))

    objective = Objective(data.ratings(), _WEIGHING)
    fit = ConstantsFit(trend_bounds(config.start), score, objective, config.pull).run(config.epochs, logger)
    trend, (_, slope) = Trend.of(fit.values()), objective.line()
    residuals = Residuals(
        kernel_input(seen), impairment(trend), objective.as_scores(), objective.rating_weight * slope.square()
    )
    tuning = tune(residuals, trend, data.labels(config.tuning_column), config)
    kernels = fit_kernels(residuals, trend, tuning.gamma, tuning.ridge, config)
    return Fitted(Predictor(fit.values(), kernels, config.correction_limit), tuning)
