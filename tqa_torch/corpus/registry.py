"""The measures that can score files, and their settings. A new one joins with one line of `MEASURES`."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

from tqa_torch.corpus.audio.reading import RawFormat
from tqa_torch.corpus.errors import CorpusError


class Entry(NamedTuple):
    """A class of `tqa_torch`, and the fields of `Settings` that it takes beside `checkpoint`.

    `labels` are the fields of its details that hold words, and become columns with the indicators. A measure
    that `hears_noise_only` would give its best score to a silent recording, which gets a problem instead.
    `rating` is the column in which a P.835 test has the listeners' ratings of what it predicts.
    """

    class_name: str
    reference: Literal["required", "optional", "unused"]
    settings: tuple[str, ...]
    labels: tuple[str, ...] = ()
    hears_noise_only: bool = False
    rating: str | None = None


MEASURES = {
    "listening_quality": Entry("ListeningQuality", "required", ("mode", "align", "full_scale_db_spl")),
    "speech_distortion": Entry("SpeechDistortion", "required", ("align", "full_scale_db_spl"), rating="sig"),
    "noise_intrusiveness": Entry(
        "NoiseIntrusiveness", "optional", ("align", "full_scale_db_spl"), hears_noise_only=True, rating="bak"
    ),
    "noise_class_quality": Entry(
        "NoiseClassQuality", "unused", ("full_scale_db_spl",), ("noise_class",), hears_noise_only=True
    ),
    "qabe": Entry("QABE", "required", ("align",)),
}
P835 = QUALITY, SPEECH, NOISE = "listening_quality", "speech_distortion", "noise_intrusiveness"
DEFAULT_MEASURE = QUALITY
CHOICES = f"{', '.join(MEASURES)}, or p835 for the first three"


class Settings(NamedTuple):
    """Whatever changes a score. None leaves the choice to each measure.

    Each of the `checkpoints`, a name or a path, goes to the measure that it was fitted for.
    """

    mode: str | None = None
    align: bool | None = None
    full_scale_db_spl: float | None = None
    checkpoints: tuple[str, ...] = ()
    channel: int | None = None
    raw: RawFormat | None = None

    @classmethod
    def from_facts(cls, facts: Mapping[str, Any]) -> "Settings":
        """The settings that results were made with."""
        given = facts.get("settings", {})
        settings = cls(**{field: given[field] for field in cls._fields if field in given})
        raw = RawFormat(**given["raw"]) if settings.raw else None
        # By name, since a later release may have other defaults.
        checkpoints = dict.fromkeys([*settings.checkpoints, *shipped_checkpoints(facts).values()])
        return settings._replace(checkpoints=tuple(checkpoints), raw=raw)

    def as_facts(self) -> dict[str, Any]:
        return {
            **self._asdict(),
            "checkpoints": list(self.checkpoints),
            "raw": self.raw and self.raw._asdict(),
        }


def shipped_checkpoints(facts: Mapping[str, Any]) -> dict[str, str]:
    """By measure, the checkpoint that results or a journal record, unless it is a file of the user's."""
    return {
        name: method["checkpoint"]
        for name, method in facts.get("measures", {}).items()
        if method.get("checkpoint") and "checkpoint_sha256" not in method
    }


def chosen_measures(options: str | Sequence[str] | None) -> list[str]:
    """The distinct names in the `-m` options, each of which may list several with commas.

    >>> chosen_measures(["qabe, p835", "noise_intrusiveness"])
    ['qabe', 'listening_quality', 'speech_distortion', 'noise_intrusiveness']
    """
    listed = options if isinstance(options, str) else ",".join(options or [DEFAULT_MEASURE])
    names: list[str] = []
    for name in map(str.strip, listed.split(",")):
        if name not in (*MEASURES, "p835"):
            raise CorpusError(f"there is no measure '{name}'. Choose from: {CHOICES}")
        names += P835 if name == "p835" else [name]
    return list(dict.fromkeys(names))
