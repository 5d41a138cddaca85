"""The public module."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, cast

import torch
from torch import Tensor, nn

from tqa_torch.base import Measure
from tqa_torch.dsp.batch import Padded, is_known, peak_of, remove_offset
from tqa_torch.dsp.checks import CheckedPair, Lengths, PairRoles, check_pair, check_sample_rate
from tqa_torch.dsp.groups import in_groups
from tqa_torch.dsp.level import NOMINAL_LEVEL_DBOV, padded_speech_level
from tqa_torch.dsp.module import ConstantModule, full_precision
from tqa_torch.dsp.parts import needs_gradient
from tqa_torch.dsp.pooling import smooth_step
from tqa_torch.dsp.problems import describe, has_run_away
from tqa_torch.dsp.tracing import run_while_tracing
from tqa_torch.losses.anchors import ANCHORS, anchor_banks
from tqa_torch.losses.comparison import Comparer
from tqa_torch.losses.features import FeatureDistances
from tqa_torch.losses.presets import PRESETS
from tqa_torch.losses.terms import Terms, build_terms, choices_by_name

REDUCTIONS = ("mean", "sum", "none")

# A target this quiet is a pause: it is not raised to the level of speech, nor judged as speech.
_PAUSE_DBOV, _SPEECH_DBOV = -60.0, -50.0
# The anchors take any length and scale, so that a network that runs away is still pulled back.
_ROLES = PairRoles("estimate", "target", "lengths", min_duration_s=0.0, max_peak=1e9)
_LARGEST_SUPPRESSION_DB = 20


@dataclass(frozen=True, kw_only=True)
class LossDetails:
    """The loss and its parts.

    Attributes:
        loss: after the reduction.
        terms: each measure and anchor by name, weighted and reduced alike, so that they sum to `loss`.
        unscored: for each measure, (...) true where it could not judge an item and so adds nothing.
        problem_code: (...) not 0 where the samples were unusable. A mean leaves such an item out.
        left_out: (...) true for those items, and for any that has no samples.

    >>> from tqa_torch.simulation import artificial_voice
    >>> target = artificial_voice(16_000, duration_s=1)
    >>> details = PerceptualLoss(16_000, preset="generative").analyze(target / 2, target)
    >>> list(details.terms), details.problem
    (['speech_features', 'speech_texture', 'spectrum_anchor', 'mel_anchor'], None)
    """

    loss: Tensor
    terms: dict[str, Tensor]
    unscored: dict[str, Tensor]
    problem_code: Tensor
    left_out: Tensor = field(default_factory=lambda: torch.tensor(False))

    @property
    def problem(self) -> Any:
        """Why an item is left out, or None, in lists nested like the batch. This waits for the device."""
        return describe(self.problem_code)


class PerceptualLoss(ConstantModule):
    """0 at the target and more elsewhere. The estimate comes first, and is time-aligned with the target.

    A call takes `estimate` and `target`, both (..., time), and gives a scalar with no unit and no upper
    bound. The loss is a weighted sum of measures and of anchor terms: plain distances between waveforms or
    spectra, which catch the errors that a measure forgives.

    Args:
        sample_rate: of both signals, 8 to 192 kHz.
        measures: a weight for "speech_features", "speech_texture", or any measure that has a gradient:
            by its name, such as "estoi", or as a `Measure` of your own, a class or a built one.
        reduction: "mean" or "sum" over the items, or "none". An estimate that is not finite gives NaN.
            The mean leaves it out, as it does an unusable target, and is NaN if no other item is left.
        preset: "enhancement" for networks that keep the waveform, "generative" where the phase is free, or
            "extension" for bandwidth extension. It chooses the measures, weights and checkpoints that you do
            not give. With none, the loss is that of release 0.1.0, on `listening-quality-1`.
        suppression_db: how much louder the sound counts that the estimate adds, -20 to 20. Raise it for
            less residual noise, and lower it for less damage to the speech.
        waveform_anchor: the weight of the error in the samples, which holds phase.
        spectrum_anchor: of the error in compressed magnitudes, which holds colour and level.
        envelope_anchor: of the error in the course of each band, which keeps words intelligible.
        complex_anchor: of the error in compressed complex spectra, which holds phase in weak sounds too.
        mel_anchor: of the error in log mel spectra, which holds weak and missing bands.
        timbre_anchor: of the error in the long-term mel spectrum, which holds the level of each band.
        checkpoints: by measure, a checkpoint to use in place of the loss's own choice.

    >>> from tqa_torch.simulation import add_noise, artificial_voice
    >>> target = artificial_voice(16_000, duration_s=2)
    >>> loss = PerceptualLoss(16_000, preset="enhancement")
    >>> loss(target, target).item(), bool(loss(add_noise(target, 16_000, 20.0), target) > 1)
    (0.0, True)
    """

    def __init__(
        self,
        sample_rate: int,
        measures: Mapping[Any, float] | None = None,
        reduction: str = "mean",
        *,
        preset: str | None = None,
        suppression_db: float = 0.0,
        waveform_anchor: float | None = None,
        spectrum_anchor: float | None = None,
        envelope_anchor: float | None = None,
        complex_anchor: float | None = None,
        mel_anchor: float | None = None,
        timbre_anchor: float | None = None,
        checkpoints: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__()
        if reduction not in REDUCTIONS:
            raise ValueError(f"reduction must be 'mean', 'sum' or 'none'; got {reduction!r}")
        if preset not in tuple(PRESETS):
            raise ValueError(
                f"preset must be 'enhancement', 'generative', 'extension' or None; got {preset!r}"
            )
        self.sample_rate, self.reduction = check_sample_rate(sample_rate), reduction
        self.preset, self.suppression_db, chosen = (
            preset,
            _checked_suppression(suppression_db),
            PRESETS[preset],
        )
        anchors = {
            "waveform_anchor": waveform_anchor,
            "spectrum_anchor": spectrum_anchor,
            "envelope_anchor": envelope_anchor,
            "complex_anchor": complex_anchor,
            "mel_anchor": mel_anchor,
            "timbre_anchor": timbre_anchor,
        }
        weights = chosen.measures if measures is None else measures
        if not isinstance(weights, Mapping):
            raise TypeError(f"measures must map names to weights, such as {{'qabe': 1.0}}; got {measures!r}")
        choices = choices_by_name(weights)
        self.weights = _checked_weights(
            dict(zip(choices, weights.values(), strict=True))
            | {
                name: chosen.anchors.get(name, 0.0) if weight is None else weight
                for name, weight in anchors.items()
            }
        )
        choices, checkpoints = (
            {name: one for name, one in choices.items() if name in self.weights},
            checkpoints or {},
        )
        if unused := set(checkpoints) - set(choices):
            raise ValueError(
                f"checkpoints names {', '.join(sorted(unused))}, which has no weight in measures"
            )
        pinned = {
            name: choice.checkpoint_name if isinstance(choice, Measure) else chosen.checkpoints.get(name)
            for name, choice in choices.items()
        }
        self.checkpoints = {name: one for name in choices if (one := checkpoints.get(name) or pinned[name])}
        self.measures = nn.ModuleList(build_terms(self.sample_rate, choices, self.checkpoints))
        takes_signals = not set(choices) <= set(FeatureDistances.NAMES)
        banks = anchor_banks(self.weights, self.sample_rate)
        for terms in cast("Iterable[Terms]", self.measures):
            banks |= terms.banks
        self.comparer = Comparer(self.sample_rate, self.suppression_db, banks, weighs_signal=takes_signals)
        self._warnings: set[str] = set()

    def forward(self, estimate: Tensor, target: Tensor, lengths: Lengths = None) -> Tensor:
        """(..., time) -> a scalar, or (...) with no reduction. Only the estimate gets a gradient.

        `lengths` (...) counts the samples before the padding.
        """
        loss, left_out = in_groups(self._loss_and_left_out, estimate, target, lengths).unbind(-1)
        return self._reduced(loss, left_out > 0)

    def analyze(self, estimate: Tensor, target: Tensor, lengths: Lengths = None) -> LossDetails:
        """The loss with each of its terms, for logging."""
        items = self._of_items(estimate, target, lengths)
        terms = {name: self._reduced(term, items.left_out) for name, term in items.terms.items()}
        return replace(items, loss=self._reduced(items.loss, items.left_out), terms=terms)

    def _loss_and_left_out(self, estimate: Tensor, target: Tensor, lengths: Lengths) -> Tensor:
        items = self._of_items(estimate, target, lengths)
        return torch.stack([items.loss, items.left_out.to(items.loss.dtype)], -1)

    def _of_items(self, estimate: Tensor, target: Tensor, lengths: Lengths) -> LossDetails:
        estimates, targets, codes, batch_shape = self._checked(estimate, target, lengths)
        with full_precision(estimate.device):
            targets = Padded(targets.samples.detach(), targets.lengths)
            level_dbov = self._level_dbov(targets)
            gain = 10 ** ((NOMINAL_LEVEL_DBOV - level_dbov.clamp_min(_SPEECH_DBOV)) / 20)
            pair = self.comparer(_scaled(estimates, gain), _scaled(targets, gain))
            values = {name: ANCHORS[name](pair) for name in self.weights if name in ANCHORS}
            speech_share, unscored = smooth_step(level_dbov, _PAUSE_DBOV, _SPEECH_DBOV), {}
            for measures in self.measures:
                pair = pair if measures.banks else pair.without_spectra()
                for name, excess in measures(pair).items():
                    values[name] = speech_share * torch.where(excess.isnan(), 0.0, excess)
                    unscored[name] = (excess.isnan() | (speech_share == 0)).reshape(batch_shape)
        # A network that has run away must not get the best loss there is.
        otherwise = torch.where(has_run_away(codes), torch.nan, torch.zeros_like(level_dbov))
        terms = {
            name: torch.where(codes == 0, weight * values[name], otherwise).reshape(batch_shape)
            for name, weight in self.weights.items()
        }
        return LossDetails(
            loss=torch.stack(list(terms.values())).sum(0),
            terms=terms,
            unscored=unscored,
            problem_code=codes.reshape(batch_shape),
            left_out=(targets.lengths == 0).reshape(batch_shape),
        )

    def _checked(self, estimate: Tensor, target: Tensor, lengths: Lengths) -> CheckedPair:
        if isinstance(estimate, Tensor) and isinstance(target, Tensor) and estimate.shape != target.shape:
            raise ValueError(
                f"estimate has shape {tuple(estimate.shape)} and target {tuple(target.shape)}, but a loss "
                "compares them sample by sample. "
                + ("Cut both to one length" if estimate.ndim == target.ndim else "Squeeze the extra axis")
            )
        pair = check_pair(estimate, target, lengths, None, self.sample_rate, _ROLES)
        self.check_device(estimate)
        if needs_gradient(target) and not estimate.requires_grad:
            self._warn_once(
                "order",
                "only the target needs a gradient, and the loss gives it none, so nothing is trained. The "
                "estimate comes first and the target second, unlike in torch-pesq",
            )
        if needs := [
            f"{name} needs {measures.shortest_s} s ({measures.shortest} samples)"
            for measures in cast("Iterable[Terms]", self.measures)
            if estimate.shape[-1] < measures.shortest
            for name in measures.names
        ]:
            self._warn_once(
                "length",
                f"the clips are too short for a measure of the loss, which so adds nothing: "
                f"{', '.join(needs)}. Take longer clips; the measures of the presets work from 0.15 s",
            )
        return pair

    @run_while_tracing
    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warnings:
            self._warnings.add(topic)
            warnings.warn(message, stacklevel=2)

    def _level_dbov(self, target: Padded) -> Tensor:
        """Also of samples at 16-bit scale, which lie beyond the range of the level meter."""
        target = remove_offset(target)
        peak, samples = peak_of(target.samples).clamp_min(1), target.samples
        if not is_known(lambda: peak == 1, peak):
            samples = samples / peak.unsqueeze(-1)
        return padded_speech_level(samples, target.lengths, self.sample_rate).level_dbov + 20 * peak.log10()

    def _reduced(self, values: Tensor, left_out: Tensor) -> Tensor:
        """The values that are left out are NaN for an estimate that has run away, and else 0."""
        if self.reduction != "mean":
            return values if self.reduction == "none" else values.sum()
        count = (~left_out).sum()
        mean = torch.where(left_out, 0, values).sum() / count.clamp_min(1)
        return torch.where(count > 0, mean, values.sum())

    def extra_repr(self) -> str:
        return (
            f"sample_rate={self.sample_rate}, preset={self.preset!r}, weights={self.weights}, "
            f"checkpoints={self.checkpoints}, suppression_db={self.suppression_db}, "
            f"reduction={self.reduction!r}"
        )


def _scaled(signal: Padded, gain: Tensor) -> Padded:
    return Padded(signal.samples * gain.unsqueeze(-1), signal.lengths)


def _checked_suppression(decibels: Any) -> float:
    if not isinstance(decibels, Real) or not abs(float(decibels)) <= _LARGEST_SUPPRESSION_DB:
        raise ValueError(
            f"suppression_db must be a number from -{_LARGEST_SUPPRESSION_DB} to "
            f"{_LARGEST_SUPPRESSION_DB}; got {decibels!r}"
        )
    return float(decibels)


def _checked_weights(weights: Mapping[str, float]) -> dict[str, float]:
    """Those above zero, by the names of their terms."""
    for name, weight in weights.items():
        if not isinstance(weight, Real) or not 0 <= weight < math.inf:
            raise ValueError(f"the weight of {name} must be a finite number, 0 or more; got {weight!r}")
    if not any(weights.values()):
        raise ValueError("every weight is 0, so there is nothing to train toward")
    return {name: float(weight) for name, weight in weights.items() if weight}
