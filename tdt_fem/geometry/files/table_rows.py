"""A table as people save it, cut into rows of fields. What the columns mean comes later."""

import csv
import re
import unicodedata
from typing import NamedTuple

from tdt_fem.geometry.files.raw import Fault, require_at_most
from tdt_fem.text import NUMBER

MAX_TABLE_BYTES = 200_000_000
MAX_ROWS = 1_000_000
MAX_LINE = 20_000
MAX_COLUMNS = 500

_COMMENT = re.compile(r"""["']?(?:#+|%+|//|!)""")
_DATA = re.compile(
    r"""[\s,;|"']*+(?:[A-Za-z_]{1,20}[ -]?(?=[0-9]+["']?[,;|\t]))?[+\-−]?[.,]?[0-9]"""
)
_NUMBER = re.compile(NUMBER)


class Row(NamedTuple):
    line: int
    text: str  # without a comment mark
    is_comment: bool


def table_rows(text: str) -> list[Row]:
    """The lines that hold anything."""
    require_at_most(text.count("\n"), 3 * MAX_ROWS, "lines")
    rows: list[Row] = []
    for number, line in enumerate(text.split("\n"), 1):
        require_at_most(len(line), MAX_LINE, "characters in a line")
        if not line.isascii():
            line = unicodedata.normalize("NFKC", line.replace("º", "°").replace("\u200b", ""))
        if not line.strip(" \t,;|\"'-=") or re.match(r'"?sep=.', line, re.IGNORECASE):
            continue
        if line.lstrip().startswith(("#,", "#;")) and not rows:  # a column called "#"
            line = line.replace("#", "id", 1)
        mark = _COMMENT.match(line.lstrip())
        rows.append(Row(number, line.lstrip()[mark.end() :] if mark else line, bool(mark)))
    require_at_most(len(rows), MAX_ROWS, "rows")
    return rows


def is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field))


def delimiter_of(rows: list[Row]) -> str:
    """What separates the fields of most data lines; " " stands for any white space."""
    lines = [row.text for row in rows if not row.is_comment][-200:]
    lines = [line for line in lines if _DATA.match(line)] or lines
    bare = [re.sub(r'"[^"]*"', "0", line).partition("#")[0].strip() for line in lines]
    for mark in ";|\t,":
        if 2 * sum(mark in line for line in bare) > len(bare):
            # Numbers with only spaces between them: commas are decimal, and tabs mere spacing.
            spaced = sum(bool(re.search(r"[0-9] +[+\-−]?[0-9]", line)) for line in bare)
            words = any(re.search(r"[A-DF-Za-df-z]", line) for line in bare[-1:])
            return " " if mark in "\t," and 2 * spaced > len(bare) and not words else mark
    return " "


def fields_of(row: Row, delimiter: str) -> list[str]:
    """The fields, unquoted and trimmed, without empty ones at the end or a trailing comment."""
    text = re.split(r"\s#\s", row.text, maxsplit=1)[0]
    if delimiter == " ":
        text = text.replace("\t", " ").strip()
    try:
        fields = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise Fault(f"line {row.line} cannot be read ({error}). Save it again as CSV") from None
    fields = [field.strip().strip("'") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    require_at_most(len(fields), MAX_COLUMNS, "columns")
    return fields
