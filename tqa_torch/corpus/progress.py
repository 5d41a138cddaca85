"""A progress bar on standard error."""

import sys
from collections.abc import Iterable
from typing import Any


def progress_bar(total: int, is_shown: bool, items: Iterable[Any] | None = None) -> Any:
    from tqdm import tqdm

    interval_s = 0.1 if sys.stderr.isatty() else 10.0  # a log file keeps every redraw
    is_hidden = total < 2 or not is_shown
    return tqdm(items, total=total, unit="file", mininterval=interval_s, miniters=1, disable=is_hidden)
