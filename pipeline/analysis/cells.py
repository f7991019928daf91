"""Text in a CSV file, which a spreadsheet must not run as a formula."""

import re

_FORMULA = re.compile(r"'* *[=+\-@\t\r\n]")


def as_cell(text: str) -> str:
    text = "'" + text if _FORMULA.match(text) else text
    return text if re.fullmatch(r"[\w.]*", text) else '"' + text.replace('"', '""') + '"'


def from_cell(text: str) -> str:
    """What `as_cell` was given, from what a CSV reader gives."""
    return text.removeprefix("'") if _FORMULA.match(text) else text
