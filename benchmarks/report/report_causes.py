"""How often the first cause in `tqa report` is the fault that a listening test put into the file.

python -m benchmarks.report.report_causes [--tuning] [--each]     needs TQA_DATA
"""

import argparse
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from tqa_torch import ListeningQuality
from tqa_torch.corpus import read_manifest
from tqa_torch.corpus.registry import Settings
from tqa_torch.corpus.scoring.decoding import read_pair
from tqa_torch.corpus.tables.pairs import Pair
from tqa_torch.report.causes import find_causes

TUNING_TALKERS = ("FA", "F1")
AUDIBLE_MOS = 3.7  # listeners rated the file lower, so there is a fault to name

_TCD_FAULTS = {
    "CHOP": "interruptions",
    "CLIP": "distortion",
    "COMPSPKR": "noise",
    "ECHO": "echo",
    "NOISE": "noise",
}
# Conditions with one fault. The descriptions of C59 and C60 (level) do not match their audio.
_TUB_FAULTS = {
    r"FB, stationary noise.*|\w+ noise, SNR.*": "noise",
    r".*MNRU.*": "distortion",
    r"FB 500-2500Hz|Bandwidth limitation.*": "bandwidth",
    r"FB, Time Clipping.*|Signal clipping.*": "interruptions",
}


def single_faults(data: Path, *, tuning: bool) -> Iterator[tuple[str, Pair]]:
    for name in ("tcd_voip", "tub_2023"):
        table = read_manifest(data / "rated" / name / "manifest.csv")
        for cells, *files in zip(table.rows, table.paths("degraded"), table.paths("reference"), strict=True):
            row = dict(zip(table.columns, cells, strict=True))
            if name == "tcd_voip":
                fault = "distortion" if row["mnru_q"] else _TCD_FAULTS[row["degradation"]]
            else:
                fault = next(
                    (_TUB_FAULTS[key] for key in _TUB_FAULTS if re.fullmatch(key, row["description"])), ""
                )
            if fault and float(row["mos"]) < AUDIBLE_MOS and (row["speaker"] in TUNING_TALKERS) == tuning:
                yield fault, Pair(files[0], files[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="the talkers that the thresholds were set on")
    parser.add_argument("--each", action="store_true", help="print every file's causes")
    arguments, measure_at = parser.parse_args(), cache(ListeningQuality)
    named: dict[str, Counter[str]] = defaultdict(Counter)
    for fault, pair in single_faults(Path(os.environ["TQA_DATA"]), tuning=arguments.tuning):
        (degraded, reference), rate = read_pair(pair, Settings())
        causes = find_causes(
            measure_at(rate), degraded, reference, measure_at(rate).analyze(degraded, reference)
        )
        named[fault][causes[0].name if causes else "nothing"] += 1
        if arguments.each:
            print(
                pair.degraded, fault, *(f"\n    {name} {cost:.1f}: {words}" for name, cost, words in causes)
            )
    for fault, counts in named.items():
        print(f"{fault:14} {counts[fault]:3} of {counts.total():3}   {dict(counts.most_common())}")
    right, total = (sum(part) for part in zip(*((c[f], c.total()) for f, c in named.items()), strict=True))
    print(f"{'all':14} {right:3} of {total:3}")


if __name__ == "__main__":
    main()
