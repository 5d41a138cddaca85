import csv
import io
import math
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tqa_torch.corpus import ManifestError, read_manifest
from tqa_torch.corpus.tables.ratings import peer_columns, read_ratings

CLEAN = "degraded,reference,mos,visqol\nsub/é.wav,r.wav,3.5,4.125\nb.wav,r.wav,2,1.5\n"
GERMAN = CLEAN.replace(",", ";").replace("3.5", "3,5").replace("4.125", "4,125").replace("1.5", "1,5")
SAVED_AS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16_tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16_unmarked": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old_mac": CLEAN.replace("\n", "\r").encode(),
    "semicolons": GERMAN.encode(),
    "quoted_decimal_commas": ('"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"').encode(),
    "separator_line": f"sep=;\n{GERMAN}".encode(),
    "header_spelling": CLEAN.replace("degraded,reference,mos", " Degraded , REFERENCE,MOS ").encode(),
    "empty_rows_and_columns": CLEAN.replace("\n", ",,\n\n,,,\n").encode(),
    "title": f'Speech, degraded\n"12 inch\n\n{CLEAN}'.encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "m.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_manifest(tmp_path / "m.csv")

    return read


@pytest.mark.parametrize("form", SAVED_AS)
def test_spreadsheet_forms_read_alike(read, form):
    manifest = read(SAVED_AS[form])
    assert manifest.columns == ["degraded", "reference", "mos", "visqol"]
    assert manifest.rows == [["sub/é.wav", "r.wav", "3.5", "4.125"], ["b.wav", "r.wav", "2", "1.5"]]
    assert bool(manifest.notes) == (form == "windows")


def test_commas_that_are_no_decimal_marks_stay(read):
    assert read('degraded,mos,mics\na,3.5,"1,2"\n').texts("mics") == ["1,2"]
    assert read("degraded;condition\na;1,2\n").texts("condition") == ["1,2"]


def test_paths_start_at_the_manifest_and_may_come_from_windows(read, tmp_path):
    manifest = read(f"degraded,n\nsub\\a.wav ,1\n{tmp_path.parent / 'b.wav'},2\n,3\n")
    assert manifest.paths("degraded") == [tmp_path / "sub" / "a.wav", tmp_path.parent / "b.wav", None]


def test_ragged_rows_lose_nothing(read):
    manifest = read("degraded,mos\na\nb,3,5\n")
    assert manifest.rows == [["a", "", ""], ["b", "3", "5"]]
    with pytest.raises(ManifestError, match="line 3 has more cells"):
        manifest.numbers("mos")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("degraded,mos\n\n", "no rows"),
        ("\nfile,mos\na,1\n", "column named 'degraded'; line 2 is: file,mos"),
        ('degraded,mos\na,1\n"b,2\nc,3\n', "line 3: a quotation mark"),
        ("degraded,mos,MOS\na,1,2\n", "columns 2 and 3"),
        ('Title\ndegraded,mos\n"a\nb",1\n\nc,good\n', "line 6, column 'mos': 'good'"),
        ("degraded,mos\na,1e999\n", "not a number"),
        ("degraded,rating\na,1\n", "no column 'mos'; it has: degraded, rating"),
        ("degraded,mos,ci95\na,1,-0.2\n", "line 2, column 'ci95'"),
        (b"degraded,mos\n\x81,1\n", "line 2: the text is damaged"),
        (b"degraded,mos\n\xc3\xa9,1\n\xe9,2\n", "line 3: the text is damaged"),
        ("degraded,mos\na,1\n".encode("utf-16")[:-1], "line 2: the text is damaged"),
        (b"PK\x03\x04", "no .xlsx workbook"),
        (b"\xd0\xcf\x11\xe0", "Save the sheet as CSV"),
        (b"RIFF\x00\x00\xff", "not a text file"),
    ],
)
def test_mistakes_name_the_cause(read, content, message):
    with pytest.raises(ManifestError, match=message):
        read_ratings(read(content))


def test_missing_ratings_and_rows_of_totals_are_nan(read):
    means = read_ratings(read("degraded,mos\na,NA\nb,\nc,\N{MINUS SIGN}1\nTotal,3.2\n")).means
    assert means == pytest.approx([math.nan, math.nan, -1, math.nan], nan_ok=True)


def test_conditions_that_look_alike_are_one(read):
    manifest = read("degraded,mos,condition\na,1,caf\u00e9 noise\nb,2,cafe\u0301\u00a0noise\n")
    assert set(read_ratings(manifest).conditions) == {"café noise"}


def test_each_rating_has_its_own_interval(read):
    manifest = read("degraded,mos,ci95,bak,bak_ci95,sig\na,1,0.1,2,0.2,3\n")
    assert [read_ratings(manifest, name).ci95 for name in ("mos", "bak", "sig")] == [[0.1], [0.2], None]


def test_only_known_measures_are_peers(read):
    manifest = read("degraded,std,n_votes,snr_db,PESQ WB,dnsmos_bak,visqol_std,mine\na\n")
    assert peer_columns(manifest, [], known=True, besides=[]) == ["pesq_wb", "dnsmos_bak"]
    assert peer_columns(manifest, ["Mine"], known=True, besides=["pesq_wb"]) == ["dnsmos_bak", "mine"]
    assert peer_columns(manifest, ["mine"], known=False, besides=[]) == ["mine"]


def test_decimal_commas_are_found_among_missing_values(read):
    assert read("degraded;sig\na;3,5\nb;NA\n").texts("sig") == ["3.5", "NA"]


@given(
    labels=st.lists(st.text('a\u00e9\u20ac,;\t"\n<', min_size=1).map("x{}x".format), min_size=1, max_size=5),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_labels_survive_any_way_of_saving(tmp_path_factory, labels, delimiter, encoding):
    path, text = tmp_path_factory.getbasetemp() / "m.csv", io.StringIO()
    rows = [["a.wav", label] for label in labels]
    csv.writer(text, delimiter=delimiter).writerows([["Test"], [], ["Degraded", "label"], *rows])
    path.write_bytes(text.getvalue().encode(encoding))
    assert read_manifest(path).rows == rows


@pytest.mark.parametrize("name", ["m.xlsx", "m.jsonl", "m.parquet"])
def test_typed_tables_read_as_their_csv(read, tmp_path, name):
    clean, frame = read(CLEAN), pandas.read_csv(io.StringIO(CLEAN))
    save = {
        "m.xlsx": lambda path: frame.to_excel(path, index=False, startrow=2, sheet_name="Ratings"),
        "m.jsonl": lambda path: frame.to_json(path, orient="records", lines=True),
        "m.parquet": frame.to_parquet,
    }
    save[name](tmp_path / name)
    manifest = read_manifest(tmp_path / name)
    assert (manifest.columns, manifest.rows) == (clean.columns, clean.rows)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_sheet_with_the_table_is_found_and_two_need_a_choice(tmp_path):
    first, second = [["Test 7"], [], [" Degraded "], ["a.wav"]], [["degraded"], ["b.wav"]]
    manifest = read_manifest(workbook(tmp_path / "m.xlsx", notes=[["read me"]], first=first))
    assert (manifest.title, manifest.rows, manifest.lines) == (["Test 7"], [["a.wav"]], [4])
    path = workbook(tmp_path / "m.xlsx", first=first, second=second)
    assert read_manifest(path, sheet="Second").rows == [["b.wav"]]
    for sheet, message in {None: "several sheets: first, second", "third": "no sheet 'third'"}.items():
        with pytest.raises(ManifestError, match=message):
            read_manifest(path, sheet=sheet)


def test_a_formula_without_a_value_is_not_taken_for_a_gap(tmp_path):
    path = workbook(tmp_path / "m.xlsx", first=[["degraded", "mos"], ["a.wav", "=AVERAGE(3,4)"]])
    with pytest.raises(ManifestError, match="cell B2 holds a formula"):
        read_manifest(path)


def test_a_list_of_visqol_starts_from_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    Path("data/d.wav").touch()
    Path("data/batch.csv").write_text("reference,degraded\ndata/r.wav,data/d.wav\n")
    manifest = read_manifest("data/batch.csv")
    assert manifest.paths("degraded") + manifest.paths("reference") == [
        Path("data/d.wav"),
        Path("data/r.wav"),
    ]
    assert "working folder" in manifest.notes[0]


def test_a_folder_is_no_manifest():
    with pytest.raises(ManifestError, match="cannot be read"):
        read_manifest(".")


@pytest.mark.skipif(
    sys.platform != "linux", reason="elsewhere the names of files do not depend on the locale"
)
def test_names_are_found_in_an_ascii_locale(read, tmp_path):
    read("degraded\né.wav\n")
    (tmp_path / os.fsdecode("é.wav".encode())).touch()
    program = "from tqa_torch.corpus import read_manifest as read; read('m.csv').paths('degraded')[0].stat()"
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert (
        subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=os.environ | locale).returncode == 0
    )
