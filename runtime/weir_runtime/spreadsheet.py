"""CSV fields that a spreadsheet shows as they are. It imports nothing of Spark's, as `weir sql` uses it too."""

import re

_FORMULA = re.compile(r"[\t\r]|\s*[=+@\uff1d\uff0b\uff20\uff0d-]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
# Text that a spreadsheet would take for a number, and then show without its leading zeros or its last digits.
_CODE = re.compile(r"[+-]?(0[0-9]+|[0-9]{12,}|[0-9]+[eE][0-9]+)|\+[0-9]+")
# A spreadsheet keeps 15 digits of a number.
_LONG_WHOLE = re.compile(r"-?[0-9]{16,}")
# Whichever of these the reader's spreadsheet splits at.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def exported_field(value: str | None, is_text: bool) -> str:
    """For a file that only spreadsheets open."""
    is_fragile = value is not None and (_CODE if is_text else _LONG_WHOLE).fullmatch(value)
    return f'"=""{value}"""' if is_fragile else csv_field(value, is_text)


def csv_field(value: str | None, is_text: bool) -> str:
    if value is None:
        return ""
    # A spreadsheet would run it as a formula.
    if is_text and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        value = f"'{value}"
    return '"' + value.replace('"', '""') + '"' if value == "" or _NEEDS_QUOTES.search(value) else value
