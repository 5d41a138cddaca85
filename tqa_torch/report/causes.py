"""Which faults the lost listening quality is due to, by scoring the reference with each one alone."""

from collections.abc import Collection
from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.alignment import Alignment
from tqa_torch.measures.listening_quality import ListeningQuality, ListeningQualityDetails
from tqa_torch.measures.listening_quality.modes import MODES
from tqa_torch.report.faults import FAULTS, Faults, find_faults
from tqa_torch.report.wording import describe

_BLEND_ORDER = 1.25  # the worst impairment counts for more than its share
_BREAKS = ("glitches", "frame_repeat", "alignment_jumps", "loudness_jumps")
_ABSENT = 0.6  # of the indicator `speech_absence`
_NOTICEABLE_MOS = 0.15
_NOTICEABLE_SHARE = 0.07


class Cause(NamedTuple):
    """One of `FAULTS`, "distortion", "reference" or "absence", with its `cost` in MOS and the evidence."""

    name: str
    cost: float
    words: str


@torch.no_grad()
def find_causes(
    measure: ListeningQuality, degraded: Tensor, reference: Tensor, details: ListeningQualityDetails
) -> list[Cause]:
    """The noticeable causes, costliest first, for one pair (time,) that `measure` scored as `details`."""
    mode = MODES[measure.mode]
    best_gain = 10 ** ((mode.full_scale_db_spl - measure.full_scale_db_spl) / 20)
    faults = find_faults(degraded / best_gain, reference, measure.sample_rate, details.delay_s)
    absent = details.indicators["speech_absence"] > _ABSENT
    weights = {"absence": 1.0} if absent else _weights(measure, faults, details, best_gain)
    lost, total = mode.highest_mos - details.score.item(), sum(weights.values()) + 1e-12
    costs = {name: lost * weight / total for name, weight in weights.items()}
    return [
        Cause(name, cost, describe(name, faults))
        for name, cost in sorted(costs.items(), key=lambda entry: -entry[1])
        if cost >= max(_NOTICEABLE_MOS, _NOTICEABLE_SHARE * lost)
    ]


def _weights(
    measure: ListeningQuality, faults: Faults, details: ListeningQualityDetails, best_gain: float
) -> dict[str, float]:
    in_step = Alignment(torch.zeros(1, len(details.delay_s)), torch.zeros(1, len(details.delay_s)))

    def scored(names: Collection[str]) -> ListeningQualityDetails:
        return measure.analyze(best_gain * faults.applied(names), faults.clean, alignment=in_step)

    own = scored(()).impairment.item()
    alone = {
        name: own if faults.applied([name]).equal(faults.clean) else scored([name]).impairment.item()
        for name in FAULTS
    }
    # What all the faults together leave unexplained was done to the speech itself.
    rebuilt = scored(FAULTS)
    rest = max(details.impairment.item() - rebuilt.impairment.item(), 0)
    excess = {
        name: (value - rebuilt.impairments[name]).relu().item() ** _BLEND_ORDER
        for name, value in details.impairments.items()
    }
    broken = (
        1.0 if faults.is_garbled else sum(excess[name] for name in _BREAKS) / (sum(excess.values()) + 1e-12)
    )
    alone["interruptions"] += broken * rest
    alone["distortion"] = own + (1 - broken) * rest
    weights = {name: max(value - own, 0) ** _BLEND_ORDER for name, value in alone.items()}
    return weights | {"reference": own**_BLEND_ORDER}
