"""Several measures on the same signals, with the work that they share done once."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from torch import Tensor

from tqa_torch.alignment import Aligner
from tqa_torch.corpus.registry import QUALITY, SPEECH


def analyze_together(
    measures: Mapping[str, Any], aligner: Aligner, signals: Sequence[Tensor], **lengths: Tensor
) -> Iterator[tuple[str, Any]]:
    """Each name with its details, one at a time since they are large. `signals` may lack the reference."""
    is_derived = {QUALITY, SPEECH} <= measures.keys() and measures[SPEECH].can_share(measures[QUALITY])
    alignment = None
    for name, measure in measures.items():
        if name == SPEECH and is_derived:
            continue
        if len(signals) > 1 and getattr(measure, "align", False):
            alignment = alignment or aligner.find(signals[0], signals[1], **lengths)
            details = measure.analyze(*signals, **lengths, alignment=alignment)
        else:
            details = measure.analyze(*signals, **lengths)
        yield name, details
        if name == QUALITY and is_derived:
            yield SPEECH, measures[SPEECH].from_quality(details)
        del details
