"""Evidence from listening tests."""

import math
from collections import defaultdict
from pathlib import Path
from statistics import fmean

from tqa_torch.corpus import Manifest, ManifestError, read_audio, read_manifest
from tqa_torch.corpus.tables.pairs import has_parts
from tqa_torch.corpus.tables.ratings import SYSTEM_MEAN, read_ratings, read_reference_ratings
from tqa_torch.dsp.resampling import resample
from train.listening_quality.evidence import Evidence, Rating


def shipped_tests(data: Path) -> dict[str, Path]:
    """The manifests in the data folder by their tests' names, those with rated files first."""
    paths = (path for kind in ("rated", "systems") for path in sorted(data.glob(f"{kind}/*/manifest.csv")))
    return {path.parent.name: path for path in paths}


def add_listening_test(evidence: Evidence, manifest_path: Path, test: str, column: str = "mos") -> None:
    """Add a manifest with a rating for each file in `column`, or else a mean for each system."""
    manifest = read_manifest(manifest_path)
    if has_parts(manifest):
        raise ManifestError(f"{manifest_path}: a fit takes whole files, so cut them and drop start and end")
    of_systems = column == "mos" and not manifest.has(column) and manifest.has(SYSTEM_MEAN)
    column = SYSTEM_MEAN if of_systems else column
    means, _, conditions, _ = read_ratings(manifest, column)
    items = _observe_rows(evidence, manifest, means, column)
    means, reference_mos = _from_1_to_5(manifest, column, means)
    speakers = manifest.texts("speaker") if manifest.has("speaker") else [""] * len(manifest)
    conditions = conditions or [""] * len(manifest)
    groups = defaultdict(list)
    for row, condition in enumerate(conditions):
        groups[condition if of_systems else row].append(row)
    for rows in groups.values():
        own, first = tuple(items[row] for row in rows), rows[0]
        speaker = "" if of_systems else speakers[first]
        evidence.ratings.append(
            Rating(own, test, speaker, conditions[first], means[first], reference_mos, of_systems)
        )


def _observe_rows(evidence: Evidence, manifest: Manifest, means: list[float], column: str) -> list[int]:
    items = []
    paths = zip(manifest.paths("degraded"), manifest.paths("reference"), strict=True)
    for line, mean, (degraded_path, reference_path) in zip(manifest.lines, means, paths, strict=True):
        place = f"{manifest.source}, line {line}"
        if degraded_path is None or reference_path is None or math.isnan(mean):
            raise ManifestError(f"{place}: a fit needs degraded, reference and {column} in every row")
        signals = [read_audio(degraded_path), read_audio(reference_path)]
        rate = max(own_rate for _, own_rate in signals)
        degraded, reference = (resample(samples, own_rate, rate) for samples, own_rate in signals)
        items.append(evidence.observe(rate, degraded, reference, place))
    return items


def _from_1_to_5(manifest: Manifest, column: str, means: list[float]) -> tuple[list[float], float | None]:
    """The ratings, and the mean one of the references if it is known: in MUSHRA it is 100 by the rules."""
    is_mushra = max(means) > 5
    if not (min(means) >= 0 and 10 < max(means) <= 100 if is_mushra else min(means) >= 1):
        raise ManifestError(
            f"{manifest.source} has '{column}' from {min(means):g} to {max(means):g}. A fit takes ratings "
            "from 1 to 5, or from 0 to 100 as in MUSHRA"
        )
    stated = read_reference_ratings(manifest, column, means)
    step = 25 if is_mushra else 1
    scaled = [1 + mean / step for mean in means] if is_mushra else means
    references = (
        [
            mean + (drop if stated.is_known else drop / step)
            for mean, drop in zip(scaled, stated.drops, strict=True)
            if not math.isnan(drop)
        ]
        if stated
        else []
    )
    if references and fmean(references) <= min(scaled):
        raise ManifestError(
            f"{manifest.source} rates its references no higher than its worst degraded speech"
        )
    return scaled, fmean(references) if references else 5.0 if is_mushra else None
