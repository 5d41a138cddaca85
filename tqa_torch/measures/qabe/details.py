"""What `QABE.analyze` returns."""

from dataclasses import dataclass
from typing import ClassVar

from torch import Tensor

from tqa_torch.dsp.result import Result
from tqa_torch.measures.qabe.features import FEATURE_NAMES


@dataclass(frozen=True, kw_only=True)
class QABEDetails(Result):
    """The score and what explains it. An item with a problem is NaN in every value of its own.

    Attributes:
        features: (..., 26) the paper's, in the order of `feature_names`.
        impairment: (...) the total before its mapping to MOS; 0 for identical signals, with no ceiling.
        indicators: (...) each, by name, in their own units; 0 for identical signals.
        impairments: (...) each, by name, on one scale; the largest is what costs most.
        reference_found: (...) false where the search found the reference nowhere in the degraded signal.
    """

    feature_names: ClassVar[tuple[str, ...]] = FEATURE_NAMES

    features: Tensor
    impairment: Tensor
    indicators: dict[str, Tensor]
    impairments: dict[str, Tensor]
    reference_found: Tensor
