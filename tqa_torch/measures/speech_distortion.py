"""How damaged the speech itself is, whatever noise lies behind it: the SIG scale of ITU-T P.835.

It weighs the impairments of `ListeningQuality` anew, so it too forgives a good resynthesis.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike

import torch
from torch import Tensor

from tqa_torch.alignment import Alignment
from tqa_torch.checkpoint import load_checkpoint
from tqa_torch.dsp.checks import Lengths
from tqa_torch.dsp.groups import in_groups
from tqa_torch.dsp.module import ConstantModule, full_precision
from tqa_torch.dsp.pooling import smooth_step
from tqa_torch.dsp.result import Result
from tqa_torch.measures.listening_quality import ListeningQuality, ListeningQualityDetails
from tqa_torch.measures.listening_quality.mapping import Curve, Form, ImpairmentMapping, Impairments, to_mos
from tqa_torch.measures.listening_quality.modes import MODES

MEASURE_NAME = "speech_distortion"
DEFAULT_CHECKPOINT = "speech-distortion-1"
QUALITY_CHECKPOINT = "listening-quality-4"

SCALE = MODES["swb"]._replace(highest_mos=5.0)
FORM = Form(
    curves={
        "garbling": Curve(3.0, 2.0),
        "roughness": Curve(3.0, 2.0),
        "colouring": Curve(3.0, 2.0, 2.0),
        "interruptions": Curve(3.0, 2.0),
        "masking": Curve(0.6, 2.0, 2.0),
    },
    on_top=("garbling", "roughness", "colouring", "interruptions"),
)
# `masking` is what loud noise covers of the speech.
_KINDS = {
    "garbling": ("envelope_decorrelation",),
    "roughness": ("modulation_loss", "periodicity_loss"),
    "colouring": ("freq", "timbre", "reverb", "level"),
    "interruptions": ("glitches", "clicks", "frame_repeat", "alignment_jumps", "loudness_jumps"),
    "masking": ("noise", "added_disturbance"),
}
_HIDES_PITCH = 0.45  # the impairment by noise or a filter that halves its loss
_CLICK_AS_NOISE = 3.0  # the most that a click in a pause costs as noise, over what it costs as a click
_EXPLAINS_COLOUR = (0.4, 0.8)  # noise over FREQ: below, a filter is at work; above, the noise alone


def speech_indicators(impairments: Mapping[str, Tensor], speech_absence: Tensor) -> dict[str, Tensor]:
    """From the impairments of `ListeningQuality`, and its indicator `speech_absence`."""
    # Noise passes for a loss of pitch, and where it drowns a band for a filter. A click must hide neither.
    noise, freq = impairments["noise"], impairments["freq"]
    steady = (noise - _CLICK_AS_NOISE * impairments["clicks"]).relu()
    drowning = torch.minimum(noise, impairments["added_disturbance"])
    hidden = (steady.square() + freq.square()) / _HIDES_PITCH**2
    own = {
        **impairments,
        "freq": freq * (1 - smooth_step(drowning / (freq + 0.01), *_EXPLAINS_COLOUR)),
        "periodicity_loss": impairments["periodicity_loss"] * torch.exp2(-hidden),
    }
    kinds = {
        kind: (torch.stack([own[name] for name in names]).square().sum(0) + 1e-12).sqrt()
        for kind, names in _KINDS.items()
    }
    return kinds | {"speech_absence": speech_absence}


@dataclass(frozen=True, kw_only=True)
class SpeechDistortionDetails(Result):
    """The score and what explains it. An item with a problem is NaN in every value of its own.

    Attributes:
        impairment: (...) the total before its mapping to the score; near 0 is undamaged.
        indicators: (...) each, by name: the kinds of damage.
        impairments: (...) the same on one scale; the largest is what costs most.
        reference_found: (...) false where the search found the reference nowhere in the degraded signal.
    """

    impairment: Tensor
    indicators: dict[str, Tensor]
    impairments: dict[str, Tensor]
    reference_found: Tensor


class SpeechDistortion(ConstantModule):
    """Predicts the P.835 SIG rating, from 1 (very distorted) to 5. The judged signal comes first.

    Args:
        sample_rate: of both signals, 8 to 192 kHz.
        align: find delay, jumps, drift and a shift of pitch. If false, the signals are taken to have none.
        full_scale_db_spl: the playback level of a degraded signal whose RMS is 1.0; 99 by default.
        checkpoint: the name of a shipped set of constants, or the path of your own.

    >>> from tqa_torch.simulation import add_noise, artificial_voice, lose_frames
    >>> clean = artificial_voice(16_000, duration_s=3)
    >>> degraded = torch.stack([add_noise(clean, 16_000, 25), lose_frames(clean, 16_000, 0.2)])
    >>> noisy, chopped = SpeechDistortion(16_000)(degraded, clean.expand(2, -1))
    >>> bool(noisy > 3.5 > chopped)
    True
    """

    def __init__(
        self,
        sample_rate: int,
        align: bool = True,
        *,
        full_scale_db_spl: float | None = None,
        checkpoint: str | PathLike[str] | None = None,
    ) -> None:
        super().__init__()
        self.quality = ListeningQuality(
            sample_rate, align=align, full_scale_db_spl=full_scale_db_spl, checkpoint=QUALITY_CHECKPOINT
        )
        self.sample_rate, self.align = self.quality.sample_rate, align
        self.full_scale_db_spl = self.quality.full_scale_db_spl
        fitted = load_checkpoint(DEFAULT_CHECKPOINT if checkpoint is None else checkpoint, MEASURE_NAME)
        self.checkpoint_name = fitted.name
        self.mapping = ImpairmentMapping(FORM, fitted)

    def forward(
        self, degraded: Tensor, reference: Tensor, lengths: Lengths = None, reference_lengths: Lengths = None
    ) -> Tensor:
        """The score, or NaN for an item that cannot be scored (`analyze` says why). (..., time) -> (...)."""
        return in_groups(
            lambda *group: self.analyze(*group).score, degraded, reference, lengths, reference_lengths
        )

    def analyze(
        self,
        degraded: Tensor,
        reference: Tensor,
        lengths: Lengths = None,
        reference_lengths: Lengths = None,
        *,
        alignment: Alignment | None = None,
    ) -> SpeechDistortionDetails:
        """The score with its `problem` and the kinds of damage. `alignment` is as in `ListeningQuality`."""
        return self.from_quality(
            self.quality.analyze(degraded, reference, lengths, reference_lengths, alignment=alignment)
        )

    def can_share(self, quality: ListeningQuality) -> bool:
        """Whether `from_quality` may be given the details that `quality` makes."""
        settings = ("sample_rate", "mode", "align", "full_scale_db_spl", "checkpoint")
        return all(getattr(quality, name) == getattr(self.quality, name) for name in settings)

    def from_quality(self, details: ListeningQualityDetails) -> SpeechDistortionDetails:
        """From the details of a `ListeningQuality` that it `can_share`, at next to no cost."""
        if "harshness" not in details.indicators:
            raise ValueError(f"these details are from an earlier checkpoint than {QUALITY_CHECKPOINT}")
        with full_precision(details.score.device):
            indicators = speech_indicators(details.impairments, details.indicators["speech_absence"])
            found = self.impairments(indicators)
            return SpeechDistortionDetails(
                score=to_mos(found.total, SCALE),
                problem_code=details.problem_code,
                impairment=found.total,
                indicators=indicators,
                impairments=self.mapping.by_name(found),
                reference_found=details.reference_found,
            )

    def impairments(self, indicators: Mapping[str, Tensor]) -> Impairments:
        """Of what `speech_indicators` gives."""
        arranged = FORM.arranged(indicators)
        return self.mapping(arranged, arranged[..., :0])

    def extra_repr(self) -> str:
        return f"checkpoint={self.checkpoint_name!r}"
