import csv
from decimal import Decimal

import pyarrow as pa
from deltalake import write_deltalake
from support.lab import columns, table

from weir_runtime.batch import export

NOTES = table("notes", columns(id="int", note="string", amount="decimal(5,2)"), has_origin=False)


def store(lab, notes):
    amounts = pa.array([Decimal("-1.50")] * len(notes), pa.decimal128(5, 2))
    rows = pa.table({"id": pa.array(range(len(notes)), pa.int32()), "note": notes, "amount": amounts})
    write_deltalake(lab.lake / NOTES["path"], rows.take(list(range(len(notes)))[::-1]), mode="overwrite")


def job(lab, mark="point"):
    return lab.job(
        "export",
        {"type": "export", "tables": [{"name": "notes", "table": NOTES}], "decimalMark": mark, "folder": "out"},
    )


def test_a_spreadsheet_gets_text_as_text_and_numbers_as_numbers(lab):
    store(lab, ["=1+1", " @x", "-5", 'Café, "a"\nb', None])
    lab.run(job(lab))
    file = lab.artifacts / "out/notes.csv"
    assert file.read_bytes().startswith(b"\xef\xbb\xbfid,note,amount\r\n0,'=1+1,-1.50\r\n")
    with file.open(encoding="utf-8-sig", newline="") as text:
        assert [row["note"] for row in csv.DictReader(text)] == ["'=1+1", "' @x", "-5", 'Café, "a"\nb', ""]
    assert lab.run(job(lab))["files"] == []
    lab.run(job(lab, "comma"))
    assert file.read_bytes().split(b"\r\n")[1] == b'0;\'=1+1;"-1,50"'


def test_a_code_of_digits_keeps_them_all(lab):
    store(lab, ["00123", "123456789012345678", "1E5", "+49151", "123"])
    lab.run(job(lab))
    with (lab.artifacts / "out/notes.csv").open(encoding="utf-8-sig", newline="") as text:
        assert [row["note"] for row in csv.DictReader(text)] == [
            '="00123"',
            '="123456789012345678"',
            '="1E5"',
            '="+49151"',
            "123",
        ]


def test_a_table_longer_than_a_sheet_goes_on_in_further_files(lab, monkeypatch):
    monkeypatch.setattr(export, "SHEET_ROWS", 2)
    for count, expected in ((5, {"notes.csv": 2, "notes.2.csv": 2, "notes.3.csv": 1}), (2, {"notes.csv": 2})):
        store(lab, ["x"] * count)
        lab.run(job(lab))
        assert {
            file.name: file.read_bytes().count(b",x,") for file in (lab.artifacts / "out").glob("*.csv")
        } == expected
