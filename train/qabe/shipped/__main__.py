"""Write the evidence behind qabe-1 as one manifest: the rated files, and simulated ones with their audio."""

import argparse
import csv
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from torch import Tensor
from tqdm import tqdm

from tqa_torch.corpus import write_audio
from tqa_torch.hearing.sottek import RATE
from train.console import add_data, check_data
from train.fitting.ratings import ListeningTest, RatedTable
from train.qabe.shipped.anchors import anchor_means, anchors
from train.qabe.shipped.extensions import extensions
from train.qabe.shipped.speech import utterances

_PEERS = ("pesq_wb", "visqol")
# The language of each test, and the weight of a file: less where it has few votes or no ACR scale.
_TESTS = {
    "tub_2023": ("de", 2.0),
    "tcd_voip": ("en", 1.0),
    "neural_codec": ("en", 0.5),
    "p835_wideband": ("en", 0.5),
}
_EXTENSION_WEIGHT, _ANCHOR_WEIGHT = 0.15, 1.0

Row = dict[str, object]


def rated_rows(data: Path) -> Iterator[Row]:
    for test, (language, weight) in _TESTS.items():
        table = RatedTable(ListeningTest(test, data / "rated" / test / "manifest.csv"))
        for row, *peers in zip(table.rows, *map(table.manifest.texts, _PEERS), strict=True):
            yield {
                "degraded": row.pair.degraded,
                "reference": row.pair.reference,
                "mos": row.mos,
                "ci95": row.ci95,
                "condition": f"{test} {row.condition}",
                "speaker": f"{test} {row.speaker}",
                "language": language,
                "test": test,
                "weight": weight,
                "model_labelled": 0,
                **dict(zip(_PEERS, peers, strict=True)),
            }


def simulated_rows(data: Path, folder: Path) -> Iterator[Row]:
    def written(name: str, signal: Tensor) -> str:
        write_audio(folder / name, signal / signal.abs().max().clamp_min(0.99) * 0.99, RATE)
        return name

    means, speech = anchor_means(data), [one for one in utterances(data) if not one.held_out]
    for seed, utterance in enumerate(tqdm(speech, "simulating", disable=None)):
        clean = utterance.read()
        reference = written(f"{seed:03}.wav", clean)
        for index, (name, signal, mos) in enumerate(
            chain(extensions(clean, seed), anchors(clean, seed, means))
        ):
            yield {
                "degraded": written(f"{seed:03}-{index:02}.wav", signal),
                "reference": reference,
                "mos": round(mos, 3),
                "condition": name,
                "speaker": utterance.speaker,
                "language": utterance.language,
                "weight": _ANCHOR_WEIGHT if name.startswith("anchor") else _EXTENSION_WEIGHT,
                "model_labelled": 1,
            }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m train.qabe.shipped", description=__doc__)
    parser.add_argument("folder", type=Path, help="a new folder, for about 400 MB")
    add_data(parser)
    arguments = parser.parse_args()
    check_data(parser, arguments.data, "rated", "speech", "standards")
    if arguments.folder.exists():
        parser.error(f"{arguments.folder} exists. Name a new folder")
    arguments.folder.mkdir(parents=True)
    data = arguments.data.resolve()
    rows = [*rated_rows(data), *simulated_rows(data, arguments.folder)]
    with (arguments.folder / "manifest.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    print(f"wrote {len(rows)} rows to {arguments.folder / 'manifest.csv'}")


if __name__ == "__main__":
    main()
