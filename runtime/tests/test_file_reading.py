"""However a file was saved, it gives the rows of a clean one or says why it cannot."""

import csv
import gzip
import io
import json
import random
import unicodedata
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
from support.files import read
from support.lab import columns

from weir_runtime.sources import files as file_source

SALE = columns(id="string", name="string", price="decimal(12,2)", sold_on="date")
CLEAN = 'id,name,price,sold_on\nT1,Café,1249.50,2026-03-28\nT2,"Desk, 27"" wide\nand oak",3.00,2026-04-03\n'
ROWS = [
    ("T1", "Café", Decimal("1249.50"), date(2026, 3, 28)),
    ("T2", 'Desk, 27" wide\nand oak', Decimal("3.00"), date(2026, 4, 3)),
]


def written(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue()


def parquet(arrow, **options):
    content = io.BytesIO()
    pq.write_table(arrow, content, **options)
    return content.getvalue()


def one_column(lab, type_, cases, **settings):
    """Each case is the cells of one file."""
    files = {
        f"{at}.csv": written([["id", "value"], *[["x", cell] for cell in cells]], delimiter=";")
        for at, cells in enumerate(cases)
    }
    found = read(lab, files, columns(id="string", value=type_), **settings)
    return [
        found[name][0] if isinstance(found[name], tuple) else [record[1] for record in found[name]] for name in files
    ]


def test_every_way_of_saving_gives_the_same_rows(lab):
    table = list(csv.reader(io.StringIO(CLEAN)))
    header, body = table[0], table[1:]
    objects = [dict(zip(["ID", "Name", "Price", "Sold On"], row, strict=True)) for row in body]
    typed = pa.table(dict(zip(header, zip(*ROWS, strict=True), strict=True)))
    files = {
        "clean": CLEAN,
        **{
            codec: CLEAN.encode(codec)
            for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        },
        "utf-16 big with a mark": ("\ufeff" + CLEAN).encode("utf-16-be"),
        "decomposed accents": unicodedata.normalize("NFD", CLEAN),
        "crlf": CLEAN.replace("\n", "\r\n"),
        "cr": CLEAN.replace("\n", "\r"),
        "no last line end": CLEAN.rstrip(),
        **{f"separator {ord(mark)}": written(table, delimiter=mark) for mark in ";\t|"},
        "stated separator": "sep=~\n" + written(table, delimiter="~"),
        "all quoted": written(table, quoting=csv.QUOTE_ALL),
        "titles": 'Sales, "March\nname,someone\n,,,\n\n' + CLEAN,
        "blank rows": written([header, [], [""] * 4, body[0], ["  "], body[1], [""] * 9]),
        "header again": written([header, body[0], header, body[1]]),
        "remarks beside it": written([[*header, ""], [*body[0], ""], [*body[1], "check this"]]),
        "padded rows": written([header, *[[*row, "", ""] for row in body]]),
        "other headers": written([[" ID ", "NAME", "Price (€)", "Sold-On"], *body]),
        "other order and more": written([["note", *row[::-1], ""] for row in table]),
        "spaces after separators": CLEAN.replace("T1,", "T1, ").replace("T2,", "T2, "),
        "kept from the spreadsheet": CLEAN.replace("T1", '="T1"'),
        "gzip": gzip.compress(CLEAN.encode()),
        "gzip in two members": gzip.compress(CLEAN[:30].encode()) + gzip.compress(CLEAN[30:].encode()),
        "utf-16 in gzip": gzip.compress(CLEAN.encode("utf-16")),
        "json": "\n\n".join(json.dumps(one | {"more": [1], "price (USD)": 7}) for one in objects),
        "json with numbers": "\r\n".join(json.dumps(one | {"Price": float(one["Price"])}) for one in objects),
        "parquet": parquet(typed, row_group_size=1),
        "parquet of unmarked text": parquet(
            pa.Table.from_pylist([{k: v.encode() for k, v in one.items()} for one in objects]).set_column(
                2, "price", typed["price"]
            )
        ),
        "parquet of text": parquet(pa.Table.from_pylist(objects)),
        "a: [b]*{c} 100%/名前.csv": CLEAN,
    }
    assert read(lab, files, SALE) == dict.fromkeys(files, ROWS)


def test_an_export_with_a_mark_a_title_and_german_notation(lab):
    text = '\ufeff"Export";"March"\n\n"id";"name";"price";"sold_on"\n"T1";"Desk";"1.249,50";"28.03.2026"\n'
    assert read(lab, {"a": text}, SALE) == {"a": [("T1", "Desk", Decimal("1249.50"), date(2026, 3, 28))]}


def test_numbers(lab):
    same = ["1249.50", "1,249.50", "1.249,50", "1 249,5", "1\u202f249,50 €", "1'249.50", "$1,249.50", "EUR 1249,50"]
    same += ["R$ 1.249,50", "1249,50 kr.", "+1249.5", "1.2495e3", "1,2495E+3", "\uff11\uff12\uff14\uff19.\uff15"]
    negative = [
        "-1249.50",
        "(1,249.50)",
        "($1,249.50)",
        "$(1,249.50)",
        "1.249,50-",
        "\u22121249,50",
        "-$1249.50",
        "$-1249.50",
    ]
    others = {"12,-": "12", "$.50": "0.5", "1,23,456.00": "123456", "1.000.000": "1000000", "0,250": "0.25"}
    found = one_column(lab, "decimal(12,2)", [[cell] for cell in (*same, *negative, *others)])
    expected = ["1249.5"] * len(same) + ["-1249.5"] * len(negative) + list(others.values())
    assert found == [[Decimal(value)] for value in expected]
    no_numbers = ["12%", "about 12", "12 kg", "1,2,3", "12 34", "1.249.50", "--1", "#DIV/0!", "1-2", "5k"]
    assert one_column(lab, "decimal(12,2)", [no_numbers, ["", "n/a", "NULL", "-"], ["0.005", "1e11"]]) == [
        ["wrong_type"] * len(no_numbers),
        [None] * 4,
        ["out_of_range"] * 2,
    ]


def test_dates(lab):
    same = ["2026-03-28", "2026/3/28", "20260328", "28/03/2026", "3/28/2026", "28.3.26", "28-03-2026", "28 Mar 2026"]
    same += ["28-Mar-26", "March 28, 2026", "Saturday, March 28th, 2026", "28. März 2026", "28 de marzo de 2026"]
    same += ["2026年3月28日", "2026-03-28T23:30:00-05:00", "3/28/2026 2:30 PM", "46109"]
    assert one_column(lab, "date", [[cell] for cell in same]) == [[date(2026, 3, 28)]] * len(same)
    no_dates = ["2026-02-30", "31/04/2026", "March 2026", "2026", "today", "46109"]
    (found,) = one_column(lab, "date", [[*no_dates, "2026-03-28", "1/1/69"]])
    assert found == [*["wrong_type"] * len(no_dates), date(2026, 3, 28), date(1969, 1, 1)]
    times = ["28.03.2026 14:30", "3/28/2026 2:30:00 pm", "2026-03-28T16:30:00+02:00", "46109,604166667"]
    found = one_column(lab, "timestamp", [[cell] for cell in times])
    assert [moment.astimezone(UTC) for (moment,) in found] == [datetime(2026, 3, 28, 14, 30, tzinfo=UTC)] * 4


def test_a_whole_column_decides_and_nothing_is_guessed(lab):
    april, march, open_ = date(2026, 4, 3), date(2026, 3, 4), "03/04/2026"
    cases = [
        [open_] * 3000 + ["13/04/2026"],
        [open_, "04/13/2026"],
        [open_, "05/05/2026", "2026-04-13"],
        [open_, "13/04/2026", "14/04/2026", "04/15/2026"],
        [open_, *["13/04/2026"] * 10, "04/15/2026"],
        ["03.04.2026"],
    ]
    late, early, undecided, mixed, typo, dotted = one_column(lab, "date", cases)
    assert (late[0], early[0], undecided, mixed) == (april, march, "ambiguous_dates", "ambiguous_dates")
    assert (typo[0], typo[-1], dotted) == (april, "wrong_type", [april])
    # The setting decides only what the file leaves open.
    late, _, undecided, *_ = one_column(lab, "date", cases, dateOrder="month-first")
    assert (late[0], undecided[0]) == (april, march)

    cases = [["1.250"], ["1.250", "3,5"], ["1.250", "3.5"]]
    assert one_column(lab, "double", cases) == ["ambiguous_numbers", [1250, 3.5], [1.25, 3.5]]
    assert one_column(lab, "double", cases, decimalMark="comma") == [[1250], [1250, 3.5], [1.25, 3.5]]
    files = {"by its neighbour": "n;price\n1.250;3,5\n", "of a program": "n,price\n1.250,3\n"}
    assert list(read(lab, files, columns(n="double", price="double")).values()) == [[(1250, 3.5)], [(1.25, 3)]]


def test_three_digits_behind_a_mark_are_never_read_a_thousand_times_off(lab):
    cases = {
        '"$1,249"\n$899': [1249, 899],
        '"1,200"': [1200],
        "1.250 €\n899 €": [1250, 899],
        "1.000\n2.500": [1, 2.5],
        "19.999\n20": ["out_of_range", 20],
        "12.500 €\n0 €\n2 €": "ambiguous_numbers",
        "1.250\n899": "ambiguous_numbers",
        "1.250 €": "ambiguous_numbers",
        '"1,250"\n1.250': "ambiguous_numbers",
    }
    files = {str(at): "n,id\n" + cells.replace("\n", ",x\n") + ",x" for at, cells in enumerate(cases)}
    found = read(lab, files, columns(id="string", n="decimal(12,2)")).values()
    assert [one[0] if isinstance(one, tuple) else [value for _, value in one] for one in found] == list(cases.values())


def test_a_short_year_is_not_taken_for_the_last_where_it_may_be_the_first(lab):
    cases = [["26/03/01", "26/03/15", "26/03/31"], ["26-03-28"], ["27-03-26", "28-03-26"], ["03-28-26"]]
    march = [date(2026, 3, 27), date(2026, 3, 28)]
    assert one_column(lab, "date", cases) == ["ambiguous_dates", "ambiguous_dates", march, march[1:]]
    assert one_column(lab, "date", [["28-03-26"]], dateOrder="day-first") == [march[1:]]


def test_rows_that_are_unlike_the_rest_of_their_file(lab):
    files = {
        "pushed along": "name,n,note\na,1,\nb,2,\nc,1,249,\n",
        "pushed beside": "name,n,\na,1,\nb,2,see me\nc,1,249\n",
        "summed beside": "name,n,\na,1,10\nb,2,20\n",
        "pasted": "name,n\nCafé,1\n".encode() + "Thé,2\nPâté,3\n".encode("cp1252"),
    }
    assert read(lab, files, columns(name="string", n="int")) == {
        "pushed along": [("a", 1), ("b", 2), (4, "too_many_cells")],
        "pushed beside": [("a", 1), ("b", 2), (4, "too_many_cells")],
        "summed beside": [("a", 1), ("b", 2)],
        "pasted": [("Café", 1), ("Thé", 2), ("Pâté", 3)],
    }


def test_an_ambiguous_file_is_told_its_column_and_the_setting(lab):
    reason, message = read(lab, {"a": "id,name,price,sold_on\nT1,Desk,1,03/04/2026\n"}, SALE)["a"]
    assert reason == "ambiguous_dates"
    assert all(part in message for part in ("'sold_on'", "'03/04/2026' on line 2", "dateOrder: 'day-first'"))


def test_a_bad_row_costs_only_itself_and_keeps_its_line(lab):
    lines = [b"Title", b"id,name,n", b'a,"two\r\nlines",1', b'b,"open,2', b"c,fine,3", b"", b'd,"shut",4', b"e,1,5,6"]
    lines += [
        b"f,short",
        b"g," + b"x" * (1 << 20) + b",7",
        b"h,caf\xc3\xa9,8",
        b"i,caf\xc3,9",
        b'j,27" wide,ten',
        b'k,"end,1',
    ]
    found = read(lab, {"a": b"\r\n".join(lines)}, columns(id="string", name="string", n="int"))
    assert found["a"] == [
        ("a", "two\nlines", 1),
        (5, "broken_quotes"),
        ("c", "fine", 3),
        ("d", "shut", 4),
        (9, "too_many_cells"),
        (10, "too_few_cells"),
        (11, "record_too_large"),
        ("h", "café", 8),
        (13, "not_utf8"),
        (14, "wrong_type"),
        (15, "broken_quotes"),
    ]
    found = read(lab, {"b": '{"n": 1}\n[1]\n\n{"n": {"a": 1}}\n{"n": 2'}, columns(n="int"))
    assert found["b"] == [(1,), (2, "not_a_json_object"), (4, "wrong_type"), (5, "not_a_json_object")]


def test_a_file_that_is_no_table_is_refused_with_its_cause(lab):
    whole = parquet(pa.table({"id": ["T1"], "name": ["x"], "price": [1], "sold_on": ["2026-01-01"]}))
    cases = {
        "empty": ("", "not_a_table", "empty"),
        "prose": ("Dear all,\nsee below.\n", "not_a_table", "none of its first 100 rows"),
        "no header": (CLEAN.partition("\n")[2], "not_a_table", "add a header"),
        "workbook": (b"PK\x03\x04" + bytes(50), "not_a_table", "save the sheet as CSV"),
        "noise": (random.Random(1).randbytes(5000), "not_a_table", "not text"),
        "json array": ('[\n  {"id": 1}\n]', "not_a_table", "one object a line"),
        "cut gzip": (gzip.compress(CLEAN.encode() * 999)[:-20], "damaged_file", "cut short"),
        "cut parquet": (whole[:-20], "damaged_file", "cut short"),
        "lacking": ("id,name,cost\n", "missing_column", "'price', 'sold_on' and has 'id', 'name', 'cost'"),
        "json lacking": ('{"id": 1, "name": 1}\n{"price": 1}', "missing_column", "'sold_on'"),
        "twice": ("id,name,price,Price,sold_on\n", "repeated_column", "'price', 'Price'"),
    }
    found = read(lab, {"good": CLEAN} | {name: case[0] for name, case in cases.items()}, SALE)
    assert found.pop("good") == ROWS
    for name, (_, reason, words) in cases.items():
        assert (name, found[name][0]) == (name, reason)
        assert words in found[name][1]
    found = read(
        lab,
        {"a": "id,name,Cost\nT1,x,2\n", ".hidden": "", "~$a.csv": ""},
        SALE,
        optional=["sold_on"],
        aliases={"price": ["cost"]},
    )
    assert found == {"a": [("T1", "x", Decimal(2), None)]}


def test_parquet_keeps_every_digit_and_microsecond(lab):
    moment = datetime(2026, 3, 28, 1, 2, 3, 456789, tzinfo=UTC)
    values = {
        "big": 2**63 - 1,
        "exact": Decimal("12345678901234567890.123"),
        "at": moment,
        "ok": True,
        "raw": b"\0\xff",
    }
    declared = columns(big="bigint", exact="decimal(38,3)", at="timestamp", ok="boolean", raw="binary")
    arrow = pa.Table.from_pylist([values, dict.fromkeys(values)])
    files = {"new": parquet(arrow), "old": parquet(arrow, use_deprecated_int96_timestamps=True, compression="zstd")}
    for (big, exact, at, *rest), empty in read(lab, files, declared).values():
        assert [big, exact, at.astimezone(UTC), *rest] == list(values.values())
        assert empty == (None,) * 5


def test_any_table_comes_back_as_written_however_it_is_cut_into_pieces(lab, monkeypatch):
    monkeypatch.setattr(file_source, "PIECE_BYTES", 4000)
    chance, files, expected = random.Random(8), {}, {}
    for number in range(25):
        rows = [
            (
                str(at),
                "x" + "".join(chance.choices('ab ,;|\t"\né€', k=chance.randrange(12))) + "x",
                chance.randrange(-(10**9), 10**9),
            )
            for at in range(chance.choice([1, 5, 600]))
        ]
        dialect = {"delimiter": chance.choice(",;\t|"), "quoting": chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])}
        text = written([["id", "text", "n"], *rows], **dialect).replace("\n", chance.choice(["\n", "\r\n", "\r"]))
        files[str(number)] = text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        expected[str(number)] = rows
    assert read(lab, files, columns(id="string", text="string", n="int")) == expected
