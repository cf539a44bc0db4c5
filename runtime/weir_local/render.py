"""Writes rows as a table, JSON or CSV without changing a digit, and without letting text act as anything but text."""

import json
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from itertools import chain, islice

from weir_runtime.spreadsheet import csv_field

Row = Sequence[object]

# A table's widths come from its first rows, so that a large result need not fit in memory.
MEASURED_ROWS = 1000
_UNSAFE_IN_TERMINAL = re.compile("[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


def is_number(value: object) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def as_text(value: object) -> str:
    match value:
        case str():
            return value
        case bool() | None | dict() | list() | tuple():
            return as_json(value)
        case bytes():
            # Readable where it is UTF-8. A backslash that looks like an escape is escaped, so nothing is ambiguous.
            return re.sub(rb"\\(?=x[0-9a-f]{2})", rb"\\x5c", value).decode("utf-8", "backslashreplace")
        case Decimal():
            return f"{value:f}"
        case float() if not math.isfinite(value):
            return json.dumps(value)
        case datetime() | date() | time():
            return value.isoformat().replace("+00:00", "Z")
        case _:
            return str(value)


def as_json(value: object) -> str:
    match value:
        case bool() | None:
            return json.dumps(value)
        case dict():
            return "{" + ", ".join(f"{as_json(str(name))}: {as_json(item)}" for name, item in value.items()) + "}"
        case list() | tuple():
            return "[" + ", ".join(map(as_json, value)) + "]"
        case int() | float() | Decimal() if math.isfinite(value):
            return as_text(value)
        case _:
            return _UNSAFE_IN_TERMINAL.sub(_escape, json.dumps(as_text(value), ensure_ascii=False))


def _escape(character: re.Match[str]) -> str:
    return {"\n": r"\n", "\r": r"\r", "\t": r"\t"}.get(character[0], f"\\u{ord(character[0]):04x}")


def _distinct(names: Sequence[str]) -> list[str]:
    """A JSON object would lose one of two columns with the same name."""
    result: list[str] = []
    for name in names:
        candidate, number = name, 0
        while candidate in result or (number > 0 and candidate in names):
            number += 1
            candidate = f"{name}_{number}"
        result.append(candidate)
    return result


def json_lines(names: Sequence[str], rows: Iterable[Row]) -> Iterator[str]:
    keys = _distinct(names)
    previous = None
    for row in rows:
        yield "[" if previous is None else f"  {previous},"
        previous = as_json(dict(zip(keys, row, strict=True)))
    yield "[]" if previous is None else f"  {previous}\n]"


def _csv_field(value: object) -> str:
    return csv_field(None if value is None else as_text(value), isinstance(value, str | bytes))


def csv_lines(names: Sequence[str], rows: Iterable[Row]) -> Iterator[str]:
    for row in chain([names], rows):
        yield ",".join(map(_csv_field, row))


def _cell(value: object) -> str:
    return "NULL" if value is None else _UNSAFE_IN_TERMINAL.sub(_escape, as_text(value))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def table_lines(names: Sequence[str], rows: Iterable[Row], fit: int | None = None) -> Iterator[str]:
    """With `fit`, columns beyond that width are left out, and a last line names them."""
    rest = iter(rows)
    first = list(islice(rest, MEASURED_ROWS))
    widths = [max(_width(_cell(row[index])) for row in (names, *first)) for index in range(len(names))]
    to_right = [any(is_number(row[index]) for row in first) for index in range(len(names))]
    while fit is not None and len(widths) > 1 and sum(widths) + 2 * (len(widths) - 1) > fit:
        widths.pop()
    for row in chain([names, ["-" * width for width in widths]], first, rest):
        cells = []
        for value, width, right in zip(row, widths, to_right, strict=False):
            text = _cell(value)
            padding = " " * (width - _width(text))
            cells.append(padding + text if right else text + padding)
        yield "  ".join(cells).rstrip(" ")
    if hidden := names[len(widths) :]:
        yield f"(also {', '.join(hidden)})"


FORMATS = {"table": table_lines, "json": json_lines, "csv": csv_lines}
