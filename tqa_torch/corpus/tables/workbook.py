"""The sheets of an .xlsx workbook as rows of text."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqa_torch.corpus.errors import ManifestError
from tqa_torch.corpus.tables.jsonl_parquet import NumberedRows, cell_text


def sheet_rows(path: Path, named: str | None) -> dict[str, NumberedRows]:
    """By name, the rows of the sheet so `named`, or else of every visible one. A formula gives its value."""
    with _opened(path, values=True) as book:
        wanted = named and named.strip().casefold()
        sheets = [
            sheet
            for sheet in book.worksheets
            if (sheet.title.strip().casefold() == wanted if wanted else sheet.sheet_state == "visible")
        ]
        found = {
            sheet.title: [(n, [cell_text(cell.value) for cell in row]) for n, row in _rows(sheet)]
            for sheet in sheets
        }
        names = book.sheetnames
    if not found:
        raise ManifestError(f"{path} has no sheet '{named}'; it has: {', '.join(names)}")
    return found


def check_formulas(path: Path, sheet: str, rows: NumberedRows) -> None:
    """A formula that a program wrote has no value until a spreadsheet saves it, and would pass for a gap."""
    if all(all(cells) for _, cells in rows):
        return
    with _opened(path, values=False) as formulas, _opened(path, values=True) as values:
        for (_, written), (_, computed) in zip(_rows(formulas[sheet]), _rows(values[sheet]), strict=True):
            for formula, cell in zip(written, computed, strict=True):
                if formula.data_type == "f" and cell.value is None and cell.data_type == "n":
                    raise ManifestError(
                        f"{path}, cell {cell.coordinate} holds a formula that was never calculated. "
                        "Open the workbook in a spreadsheet and save it"
                    )


def _rows(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some programs state too small a range
    return enumerate(sheet.iter_rows(), 1)


@contextmanager
def _opened(path: Path, *, values: bool) -> Iterator[Any]:
    import openpyxl

    try:
        # As a file, since openpyxl goes by the extension of a name.
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            yield openpyxl.load_workbook(file, read_only=True, data_only=values)
    except ManifestError:
        raise
    except Exception as error:  # whatever the ZIP and XML parsers raise
        raise ManifestError(
            f"{path} is damaged, or is an archive but no .xlsx workbook ({error}). Save it as .xlsx or CSV"
        ) from error
