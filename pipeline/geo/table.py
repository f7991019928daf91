"""CSV tables, as people and spreadsheets save them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from pipeline.config.files import decoded
from pipeline.config.keys import quote
from pipeline.errors import InputError
from pipeline.geo.limits import read_bytes

_HEADER_WITHIN = 20  # rows
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.I | re.A)
_GROUPED = re.compile(r"[+-]?\d{1,3}([., '])\d{3}(\1\d{3})*((?!\1)[.,]\d+)|[+-]?\d{1,3}( \d{3})+")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal, or thousands
_GARBLED = re.compile(r"[^\0-\x7f]{3,}|[^\0-\x7f][\x80-\x9f¡-¿‚-›]|[¡-¯±-¿][^\0-\x7f]")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")


@dataclass(frozen=True)
class Sheet:
    path: Path
    header: list[str]
    rows: dict[int, list[str]]  # by line, each as long as the header


def column_key(name: str) -> str:
    """`Height (m)` and `height_m` are one column."""
    return re.sub(r"[^a-z0-9]", "", name.casefold())


def tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text.replace("\xa0", " ")).strip(" \t\r\n\ufeff\u200b\x1a")


def read_text(path: Path) -> str:
    """Only a Western code page is guessed, and only where it gives something like words."""
    text = decoded(data := read_bytes(path), path)
    if text.encode("cp1252", "replace") == data and (odd := _GARBLED.search(text)):
        raise InputError(f"{path} is in an unknown code page, which gives {quote(odd[0])}. Save it as UTF-8.")
    return text


def read_sheet(path: Path, is_header: Callable[[Collection[str]], bool], wanted: str) -> Sheet:
    """The table under the first row whose column keys pass `is_header`."""
    text = read_text(path)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        rows = (list(map(tidy, row)) for row in reader)
        try:
            for _, header in zip(range(_HEADER_WITHIN), rows, strict=False):
                if len(header) > 1 and is_header(set(map(column_key, header))):
                    while not header[-1]:
                        header.pop()
                    numbered = ((reader.line_num, row) for row in rows)
                    body = {line: row for line, row in numbered if any(row) and not row[0].startswith("# ")}
                    return _checked(Sheet(path, header, body))
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}. Save it as CSV again.") from None
    raise InputError(f"{path} has no header row with {wanted}. Name its columns so.")


def _checked(sheet: Sheet) -> Sheet:
    for line, row in sheet.rows.items():
        if any(row[len(sheet.header) :]):
            raise InputError(
                f"{sheet.path}, line {line}: it has more cells than the header. "
                "Put quotes around a cell with a comma, and write decimals with a point."
            )
        row[:] = [*row, *[""] * len(sheet.header)][: len(sheet.header)]
    numbers = [(line, cell) for line, row in sheet.rows.items() for cell in row if _NUMBER.fullmatch(cell)]
    marks = {mark for _, cell in numbers if not _EITHER.fullmatch(cell) for mark in ".," if mark in cell}
    for line, cell in numbers if len(marks) == 1 else ():
        if _EITHER.fullmatch(cell) and marks.isdisjoint(cell):
            raise InputError(
                f"{sheet.path}, line {line}: {cell} may be thousands. Write it without a separator."
            )
    if not sheet.rows:
        raise InputError(f"{sheet.path} has a header and no rows. Add some.")
    return sheet


def number(value: object, what: str, place: str, missing: float | None = None) -> float:
    """A cell's number, with a decimal point or comma. An empty one is `missing`, if that is allowed."""
    text = "" if value is None else tidy(unicodedata.normalize("NFKC", str(value))).replace("−", "-")
    if text.lower() in _MISSING and missing is not None:
        return missing
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1] or " ", "")
    if not (_NUMBER.fullmatch(text) and math.isfinite(found := float(text.replace(",", ".")))):
        raise InputError(f"{place}: {what} is {quote(text)}. Give a plain number, such as 12.5.")
    return found
