"""`weir sql` over real Delta tables."""

import csv
import io
import json
import re
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake
from hypothesis import given, settings
from hypothesis import strategies as st

from weir_local.protocol import LocalError, UsageError
from weir_local.query import result_lines
from weir_local.render import as_text, csv_lines, json_lines, table_lines


@pytest.fixture(scope="module")
def query(tmp_path_factory):
    data = tmp_path_factory.mktemp("it's data")
    orders = {
        "id": pa.array([2**63 - 1], pa.int64()),
        "amount": pa.array([Decimal("12345678901234567890.10")], pa.decimal128(22, 2)),
        "placed_at": pa.array([datetime(2999, 1, 2, 3, 4, 5, 6, UTC)], pa.timestamp("us", "UTC")),
        "placed_on": [date(2999, 1, 2)],
        "region": ["North America/é"],
        "raw": [b"ok \xff"],
        "_origin": [{"offset": 7}],
    }
    write_deltalake(data / "lake/orders", pa.table(orders), partition_by=["region"])
    write_deltalake(data / "lake/stock", pa.table({"n": [1]}))
    write_deltalake(data / "lake/stock", pa.table({"n": [2]}), mode="overwrite")
    for job in "ab":
        write_deltalake(data / f"lake/rejects-{job}", pa.table({"job": [job]}))
    (data / "lake/begun/_delta_log").mkdir(parents=True)
    shop = {"pipeline": "web-shop", "schema": "web_shop"}
    views = [
        *({**shop, "table": name, "layer": "silver", "paths": [name]} for name in ("orders", "stock", "begun")),
        {**shop, "table": "dead_letters", "paths": ["rejects-a", "rejects-b", "rejects-c"]},
        {"pipeline": "order", "schema": "order", "table": "dead_letters", "paths": ["none"]},
    ]
    (data / "catalog.json").write_text(json.dumps({"formatVersion": 1, "views": views}))
    return lambda text, output_format="json": "\n".join(result_lines(data, text, output_format))


def test_json_keeps_every_digit(query):
    assert json.loads(query("select * from web_shop.orders"), parse_float=str) == [
        {
            "id": 9223372036854775807,
            "amount": "12345678901234567890.10",
            "placed_at": "2999-01-02T03:04:05.000006Z",
            "placed_on": "2999-01-02",
            "region": "North America/é",
            "raw": r"ok \xff",
            "_origin": {"offset": 7},
        }
    ]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("SELECT n FROM WEB_SHOP.STOCK;", [{"n": 2}]),
        ("select n from web_shop.stock where false", []),
        ("select job from web_shop.dead_letters order by job", [{"job": "a"}, {"job": "b"}]),
        ('select count(reason) n from "order".dead_letters', [{"n": 0}]),
        ("pivot web_shop.dead_letters on job using count(*)", [{"a": 1, "b": 1}]),
        ("select 1 a, 2 a, 3 a_1", [{"a": 1, "a_2": 2, "a_1": 3}]),
        ("select 'nan'::double x, interval 90 minute i, true b", [{"x": "NaN", "i": "PT5400S", "b": True}]),
        ("select timestamptz '2026-01-01 23:30:00-05'::date d", [{"d": "2026-01-02"}]),
    ],
)
def test_a_query_gives_its_rows(query, text, rows):
    assert json.loads(query(text)) == rows


def test_show_tables_lists_those_that_can_be_queried(query):
    names = [row["name"] for row in json.loads(query("show tables"))]
    assert names == ["web_shop.orders", "web_shop.stock", "web_shop.dead_letters", "order.dead_letters"]


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("select * from web_shop.order_s", UsageError, r"did you mean web_shop.orders\?"),
        ("select * from stock", UsageError, r"did you mean web_shop.stock\?"),
        ("select * from nowhere.nothing", UsageError, "use one of web_shop.orders, web_shop.stock"),
        ("select * from web_shop.begun", LocalError, "web_shop.begun has no data yet; run `weir run web-shop`"),
        ("select m from web_shop.stock", UsageError, '"m" not found'),
        ("selec 1", UsageError, "syntax error"),
        ("", UsageError, "holds 0 statements"),
        ("select 1; select 2", UsageError, "holds 2 statements"),
        ("delete from web_shop.stock", UsageError, "only reads"),
        ("select region::int from web_shop.orders", LocalError, "Could not convert"),
        ("select 'infinity'::date", LocalError, "cast its column to VARCHAR"),
    ],
)
def test_a_bad_query_gets_its_cause(query, text, kind, message):
    with pytest.raises(LocalError, match=message) as raised:
        query(text)
    assert raised.type is kind


def test_csv_tells_null_from_empty_and_lets_no_text_become_a_formula():
    row = [None, "", 'a,"b"\nc', "=1+1", " @x", b"+cmd", "-5", -5, Decimal("1E-8")]
    assert list(csv_lines(["=h"], [row])) == ["'=h", ',"","a,""b""\nc",\'=1+1,\' @x,\'+cmd,-5,-5,0.00000001']


def test_a_table_lines_up_and_shows_control_characters_instead_of_obeying_them():
    assert list(table_lines(["text", "n"], [["\x1b[2J\n", 5], ["日本", 100], [None, None]])) == [
        "text            n",
        "-----------  ----",
        r"\u001b[2J\n     5",
        "日本          100",
        "NULL         NULL",
    ]


def test_a_preview_names_the_columns_that_do_not_fit():
    assert list(table_lines(["one", "two", "six"], [[1, 2, 6]], fit=9)) == [
        "one  two",
        "---  ---",
        "  1    2",
        "(also six)",
    ]


@settings(derandomize=True, database=None, deadline=None)
@given(st.text())
def test_any_text_survives_json_and_csv(text):
    assert json.loads("\n".join(json_lines(["t"], [[text], [text]]))) == [{"t": text}] * 2
    [_, [field]] = csv.reader(io.StringIO("\n".join(csv_lines(["t"], [[text]])), newline=""))
    assert field in (text, f"'{text}")


def test_bytes_that_look_like_an_escape_differ_from_the_escaped_byte():
    assert [as_text(b"\xff"), as_text(rb"\xff"), as_text(rb"a\n")] == [r"\xff", r"\x5cxff", r"a\n"]


def test_as_of_reads_each_table_as_it_was_by_the_times_in_its_log(tmp_path):
    for path, day in (("stock", 10), ("stock", 20), ("rejects", 15)):
        folder = tmp_path / "lake" / path
        if not folder.exists():
            # As weir makes them: the first version has no rows.
            write_deltalake(folder, pa.table({"n": pa.array([], pa.int64())}))
        write_deltalake(folder, pa.table({"n": [day]}), mode="overwrite")
        for commit in sorted(folder.glob("_delta_log/*.json"))[-2 if day < 20 else -1 :]:
            millis = int(datetime(2026, 3, day, tzinfo=UTC).timestamp() * 1000)
            commit.write_text(re.sub(r'"timestamp":\d+', f'"timestamp":{millis}', commit.read_text()))
    shop = {"pipeline": "shop", "schema": "shop"}
    views = [
        shop | {"table": "stock", "layer": "gold", "paths": ["stock"]},
        shop | {"table": "dead_letters", "paths": ["rejects"]},
    ]
    (tmp_path / "catalog.json").write_text(json.dumps({"formatVersion": 1, "views": views}))

    def on(day):
        text = "select (select max(n) from shop.stock) as n, (select count(*) from shop.dead_letters) as letters"
        (row,) = json.loads("\n".join(result_lines(tmp_path, text, "json", datetime(2026, 3, day, tzinfo=UTC))))
        return row["n"], row["letters"]

    assert [on(day) for day in (9, 10, 19, 20, 31)] == [(None, 0), (10, 0), (10, 1), (20, 1), (20, 1)]
    stock = DeltaTable(tmp_path / "lake/stock")
    stock.vacuum(0, dry_run=False, enforce_retention_duration=False)
    with pytest.raises(LocalError, match="maintenance has deleted the files of that time"):
        on(19)
    stock.create_checkpoint()
    for commit in sorted((tmp_path / "lake/stock").glob("_delta_log/*.json"))[:2]:
        commit.unlink()
    with pytest.raises(UsageError, match=r"the history of shop\.stock begins at 2026-03-20"):
        on(19)
