"""Rows of text as CSV, JSON Lines or Parquet, written one by one."""

import json
import math
from collections.abc import Sequence
from typing import Any, BinaryIO

from tqa_torch.corpus.results.rows import Layout, csv_bytes
from tqa_torch.corpus.tables.cells import parse_number
from tqa_torch.corpus.tables.jsonl_parquet import FACTS_KEY, PARQUET_SIGNATURE

_ROWS_PER_GROUP = 4_096


class CsvWriter:
    is_readable_while_written = True

    def __init__(self, file: BinaryIO, layout: Layout, facts: bytes) -> None:
        self._file = file
        file.write(self.opening(layout.columns))

    @staticmethod
    def opening(columns: Sequence[str]) -> bytes:
        """What a file with these columns starts with."""
        return csv_bytes([columns])

    def write(self, cells: Sequence[str]) -> None:
        self._file.write(csv_bytes([cells]))
        self._file.flush()

    def close(self) -> None:
        pass


class JsonLinesWriter:
    is_readable_while_written = True

    def __init__(self, file: BinaryIO, layout: Layout, facts: bytes) -> None:
        self._file, self._columns, self._types = file, layout.columns, layout.types()

    @staticmethod
    def opening(columns: Sequence[str]) -> bytes:
        return _json_line({columns[0]: 0}).rpartition(b":")[0]

    def write(self, cells: Sequence[str]) -> None:
        self._file.write(_json_line(dict(zip(self._columns, map(_typed, cells, self._types), strict=True))))
        self._file.flush()

    def close(self) -> None:
        pass


class ParquetWriter:
    is_readable_while_written = False

    def __init__(self, file: BinaryIO, layout: Layout, facts: bytes) -> None:
        import pyarrow
        import pyarrow.parquet

        self._types = layout.types()
        kinds = {str: pyarrow.string(), float: pyarrow.float64(), int: pyarrow.int64()}
        fields = [(name, kinds[kind]) for name, kind in zip(layout.columns, self._types, strict=True)]
        self._schema = pyarrow.schema(fields, metadata={FACTS_KEY: facts})
        self._writer = pyarrow.parquet.ParquetWriter(file, self._schema)
        self._rows: list[list[Any]] = []

    @staticmethod
    def opening(columns: Sequence[str]) -> bytes:
        return PARQUET_SIGNATURE

    def write(self, cells: Sequence[str]) -> None:
        self._rows.append(list(map(_typed, cells, self._types)))
        if len(self._rows) == _ROWS_PER_GROUP:
            self._write_group()

    def close(self) -> None:
        try:
            self._write_group()
        finally:
            self._writer.close()

    def _write_group(self) -> None:
        import pyarrow

        rows, self._rows = self._rows, []
        if rows:
            self._writer.write_table(pyarrow.table(list(zip(*rows, strict=True)), schema=self._schema))


Writer = CsvWriter | JsonLinesWriter | ParquetWriter
WRITERS: dict[str, type[Writer]] = {".csv": CsvWriter, ".jsonl": JsonLinesWriter, ".parquet": ParquetWriter}


def _typed(cell: str, kind: type) -> str | float | None:
    if kind is str:  # a file's name need not be valid Unicode
        return cell.encode("utf-8", "backslashreplace").decode() or None
    return None if math.isnan(value := parse_number(cell)) else kind(value)


def _json_line(record: dict[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"
