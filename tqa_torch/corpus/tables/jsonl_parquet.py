"""JSON Lines and Parquet, whose cells have names and types, as rows of text."""

import json
import math
from pathlib import Path
from typing import Any

from tqa_torch.corpus.errors import ManifestError

PARQUET_SIGNATURE = b"PAR1"
FACTS_KEY = b"tqa_torch"  # in the metadata of a Parquet file

NumberedRows = list[tuple[int, list[str]]]  # each with the line that it starts on


def json_lines_rows(path: Path, lines: list[str]) -> NumberedRows:
    """A header of all the keys, and then the records."""
    records = {}
    for number, line in enumerate(lines, 1):
        if line.strip():
            try:
                records[number] = json.loads(line, object_pairs_hook=_without_namesakes)
            except ValueError as error:
                cause = getattr(error, "msg", error)
                raise ManifestError(f"{path}, line {number} is not one whole JSON object: {cause}") from error
            if not isinstance(records[number], dict):
                raise ManifestError(
                    f'{path}, line {number} is not a JSON object such as {{"degraded": "a.wav"}}'
                )
    header = list(dict.fromkeys(key for record in records.values() for key in record))
    rows = [(number, [cell_text(record.get(key)) for key in header]) for number, record in records.items()]
    return [(0, header), *rows]


def parquet_rows(path: Path) -> tuple[NumberedRows, bytes | None]:
    """The header and the rows, counted from 1, and the facts if they are results."""
    import pyarrow
    import pyarrow.parquet

    try:
        with path.open("rb") as file:
            table = pyarrow.parquet.ParquetFile(file).read(use_threads=False)
    except (OSError, pyarrow.ArrowException) as error:
        raise ManifestError(f"{path} is a damaged or truncated Parquet file: {error}") from error
    columns = (map(cell_text, column.to_pylist()) for column in table.columns)
    rows = enumerate([table.column_names, *map(list, zip(*columns, strict=True))])
    return list(rows), (table.schema.metadata or {}).get(FACTS_KEY)


def cell_text(value: Any) -> str:
    """As a spreadsheet would save it: 3 and not 3.0, and 0.3 for the sum of 0.1 and 0.2."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.15g}"
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return "" if value is None else str(value)


def _without_namesakes(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"it has the key {max(keys, key=keys.count)!r} twice")
    return record
