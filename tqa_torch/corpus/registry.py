"""Choosing the measures that score files, and their settings."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tqa_torch.corpus.audio.reading import RawFormat
from tqa_torch.corpus.errors import CorpusError
from tqa_torch.declaration import Declaration
from tqa_torch.measures import catalog
from tqa_torch.measures.catalog import KNOWN as KNOWN
from tqa_torch.measures.catalog import MEASURES as MEASURES

Choice = str | type | Declaration
Choices = Choice | Sequence[Choice] | None
"""Names, which may stand in one text with commas, or subclasses of `Measure`."""
Chosen = Mapping[str, Declaration]

P835 = QUALITY, SPEECH, NOISE = (
    catalog.LISTENING_QUALITY.name,
    catalog.SPEECH_DISTORTION.name,
    catalog.NOISE_INTRUSIVENESS.name,
)
NO_REFERENCE = catalog.NO_REFERENCE_QUALITY.name
DEFAULT_MEASURE = QUALITY
CHOICES = f"{', '.join(KNOWN)}, p835 for the first three, or your own as module:Class"
# A score in one of these would replace what the manifest says.
_RESERVED_NAMES = {
    *("degraded", "reference", "start", "end", "problem", "p835"),
    *("mos", "sig", "bak", "ci95", "system", "condition", "speaker", "language"),
}


class Settings(NamedTuple):
    """Whatever changes a score. None leaves the choice to each measure.

    Each of the `checkpoints`, a name or a path, goes to the measure that it was fitted for. The
    `encoder` changes no score: it says where the weights are that a checkpoint asks for.
    """

    mode: str | None = None
    align: bool | None = None
    full_scale_db_spl: float | None = None
    checkpoints: tuple[str, ...] = ()
    channel: int | None = None
    raw: RawFormat | None = None
    match_level: bool | None = None
    window_size: int | None = None
    hop_size: int | None = None
    logarithm: str | None = None
    power_floor: float | None = None
    encoder: str | None = None

    @classmethod
    def from_facts(cls, facts: Mapping[str, Any]) -> "Settings":
        """The settings that results were made with."""
        given = facts.get("settings", {})
        settings = cls(**{field: given[field] for field in cls._fields if field in given})
        raw = RawFormat(**given["raw"]) if settings.raw else None
        # By name, since a later release may have other defaults.
        checkpoints = dict.fromkeys([*settings.checkpoints, *shipped_checkpoints(facts).values()])
        # The folder may be on another machine.
        encoder = settings.encoder if os.path.isdir(settings.encoder or "") else None
        return settings._replace(checkpoints=tuple(checkpoints), raw=raw, encoder=encoder)

    @property
    def changes_scores(self) -> bool:
        """Whether any setting is given that can."""
        return self != Settings(encoder=self.encoder)

    def with_encoder_of(self, given: "Settings") -> "Settings":
        """Stored settings, with the weights where the user now says that they are."""
        return self._replace(encoder=given.encoder or self.encoder)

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


def chosen_measures(choices: Choices) -> dict[str, Declaration]:
    """The distinct measures by name, in the order that they were given.

    >>> list(chosen_measures(["qabe, p835", "noise_intrusiveness"]))
    ['qabe', 'listening_quality', 'speech_distortion', 'noise_intrusiveness']
    """
    listed = choices if isinstance(choices, Sequence) and not isinstance(choices, str) else [choices]
    chosen: dict[str, Declaration] = {}
    for choice in listed if choices else [DEFAULT_MEASURE]:
        for declared in _declarations(choice):
            if declared.name in _RESERVED_NAMES:
                raise CorpusError(
                    f"a measure cannot be named '{declared.name}', which has a meaning in a manifest"
                )
            if chosen.setdefault(declared.name, declared) != declared:
                raise CorpusError(f"two of the measures are named '{declared.name}'. Rename one")
    return chosen


def noise_only_notes(chosen: Chosen) -> list[str]:
    """A system that destroys the speech may leave the least noise."""
    is_alone = all(declared.hears_noise_only for declared in chosen.values())
    return [f"{name} does not judge the speech, which may be damaged or gone" for name in chosen if is_alone]


def _declarations(choice: Any) -> list[Declaration]:
    if isinstance(choice, Declaration):
        return [choice]
    if not isinstance(choice, str):
        return [catalog.declaration_of(choice)]
    names = [
        one for name in map(str.strip, choice.split(",")) for one in (P835 if name == "p835" else [name])
    ]
    return [KNOWN.get(name) or _imported(name) for name in names]


def _imported(name: str) -> Declaration:
    if ":" not in name:
        raise CorpusError(f"there is no measure '{name}'. Choose from: {CHOICES}")
    try:
        return catalog.imported_declaration(name)
    except ValueError as error:
        raise CorpusError(str(error)) from error
