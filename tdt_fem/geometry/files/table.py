"""Orientation tables. What the file does not settle, a key of the case must."""

import math
import re
from pathlib import Path

import numpy as np

from tdt_fem.arrays import Floats, Ints
from tdt_fem.case.sections import MeshFile
from tdt_fem.geometry.files.orientations import WIDTHS, Orientations, angle_columns
from tdt_fem.geometry.files.raw import Fault, counted, listed
from tdt_fem.geometry.files.table_header import (
    EULER,
    FAMILIES,
    Header,
    descriptors_in_remarks,
    header_of,
    is_unit_row,
    legend_of,
    units_in,
    units_in_remarks,
)
from tdt_fem.geometry.files.table_rows import (
    MAX_TABLE_BYTES,
    Row,
    delimiter_of,
    fields_of,
    is_number,
    table_rows,
)
from tdt_fem.text import parse_number, read_text

MAX_PREAMBLE = 500  # lines before the data that are searched for a header
FULL_TURN = 2 * math.pi + 0.02  # no angle in radians is larger, even when rounded

Records = list[tuple[int, list[str]]]  # the line number and fields of each data row


def read_table(path: Path, geometry: MeshFile, grain_ids: Ints, notes: list[str]) -> Orientations:
    rows = table_rows(read_text(path, MAX_TABLE_BYTES))
    header, remarks, records = _parts(rows, grain_ids)
    descriptor, columns, id_column = _layout(header, remarks, records, geometry.descriptor)
    values = np.array([[_number(record, column) for column in columns] for record in records])
    reading = descriptor + (" (scalar first)" if descriptor == "quaternion" and not header else "")
    if angles := angle_columns(descriptor):
        labels = " ".join(header.labels[columns[i]] for i in angles) if header else ""
        stated = units_in(labels) or units_in_remarks(remarks)
        unit = _unit(stated, geometry.angle_unit, values[:, angles])
        values[:, angles] *= 1 if unit == "degrees" else 180 / math.pi
        reading += f" in {unit}"
    inverted = _is_inverted(descriptor, remarks, geometry.convention)
    if descriptor != "planar":
        reading += ", active" if inverted else ", passive"
    if id_column is None:
        if descriptor == "planar" and not header and np.isin(grain_ids, values).all():
            raise Fault('its only column repeats the grain ids. Add angles, or the header "angle"')
        ids, matching = _ids_by_position(path, header, records, columns, grain_ids)
    else:
        ids, matching = _ids(records, id_column), "matched by id"
    unused = len(ids) - int(np.isin(ids, grain_ids).sum())
    notes.append(
        f"Read {path.name} as {reading}, {matching}."
        + (f" The mesh has no grain for {counted(unused, 'row')}." if unused else "")
    )
    return Orientations(descriptor, ids, values, inverted)


def _parts(rows: list[Row], grain_ids: Ints) -> tuple[Header | None, list[Row], Records]:
    """The header if there is one, the other lines before the data, and the data."""
    delimiter = delimiter_of(rows)
    start = next((i for i, row in enumerate(rows) if _is_data(row, delimiter)), len(rows))
    before = rows[max(start - MAX_PREAMBLE, 0) : start]
    data = [row for row in rows[start:] if not row.is_comment]
    if not data:
        raise Fault("it has no rows of numbers. Give a row for each grain: its id and angle")
    header, at = _find_header(before, delimiter, len(fields_of(data[-1], delimiter)))
    if delimiter == "," and all(re.fullmatch(r"\s*[-+−]?\d+(,\d+)?\s*", r.text) for r in data):
        if header and len(header.labels) == 1:
            delimiter = " "
        elif not header and not {row.text.partition(",")[0].strip() for row in data}.issuperset(
            map(str, grain_ids)
        ):
            raise Fault(
                f"in {data[0].text.strip()[:30]!r} on line {data[0].line}, the comma could mark "
                'decimals or follow a grain id. Add the header "angle" or "grain,angle"'
            )
    remarks = before[:at] + before[at + 1 :]
    for row in before[at + 1 :] if header else []:
        if is_unit_row(row) and header and not units_in(" ".join(header.labels)):
            units = fields_of(row, delimiter)
            if len(units) != len(header.labels):
                units = [" ".join(units_in(row.text))] * len(header.labels)
            header = Header(
                [f"{a} ({b.strip('()[]')})" for a, b in zip(header.labels, units, strict=True)]
            )
    records = [(row.line, fields_of(row, delimiter)) for row in data]
    _check_widths(header, records, delimiter)
    return header, remarks, records


def _is_data(row: Row, delimiter: str) -> bool:
    """Titles have numbers too, but not as many as words."""
    fields = [] if row.is_comment else [f.rstrip("° ") for f in fields_of(row, delimiter) if f]
    found = list(map(is_number, fields))
    if delimiter == " " or not any(found):
        return 2 * sum(found) > len(found) or found[:2] == [True, True] or _is_named_row(fields)
    return found[0] or 2 * sum(found) > len(found) or not re.search(r"[:=]", row.text)


def _is_named_row(fields: list[str]) -> bool:
    return len(fields) == 2 and bool(re.fullmatch(r"\D+[0-9]+", fields[0])) and is_number(fields[1])


def _find_header(before: list[Row], delimiter: str, width: int) -> tuple[Header | None, int]:
    """The last line that names the columns, and its place; past the end if there is none."""
    if legend := legend_of(before):
        return legend, len(before)
    for at, row in reversed(list(enumerate(before))):
        header = header_of(row, delimiter)
        is_delimited = delimiter != " " and delimiter in row.text and not row.is_comment
        fits = len(header.labels) == width or (delimiter == "," and len(header.labels) == 1)
        is_prose = descriptors_in_remarks([row]) or is_unit_row(row)
        if (fits or is_delimited) and header.descriptors():
            return header, at
        is_title = any(label[:1].isdigit() for label in header.labels)
        if len(header.labels) != width or is_prose or is_title:
            continue
        is_split_alike = is_delimited or delimiter == " "
        if header.id_column() is not None or (
            at == len(before) - 1 and is_split_alike and not row.is_comment
        ):
            return header, at
    return None, len(before)


def _check_widths(header: Header | None, records: Records, delimiter: str) -> None:
    """A row with a field too many or too few would put its values in the wrong columns."""
    named = header is not None and header.is_complete
    width = len(header.labels) if header and named else len(records[0][1])
    for line, fields in records:
        if len(fields) > width or (len(fields) < width and (delimiter == " " or not named)):
            raise Fault(
                f"line {line} has {counted(len(fields), 'field')} and "
                f"{'the header' if named else 'the first row'} has {width}. Complete or remove it"
                + ("; with decimal commas, put semicolons between fields" * (delimiter == ","))
            )


def _layout(
    header: Header | None, remarks: list[Row], records: Records, key: str | None
) -> tuple[str, list[int], int | None]:
    """The descriptor, its columns, and the column of ids."""
    said = descriptors_in_remarks(remarks)
    id_column = header.id_column() if header else None
    if header and (named := header.descriptors()):
        descriptor, columns = _named_descriptor(named, said, key)
        if descriptor == "planar" and not key and {"x", "y", "z"} <= set(header.names):
            raise Fault(
                "x, y, z and an angle could be a position or an axis. Set geometry.descriptor = "
                '"planar", or call the columns axis_x, axis_y, axis_z'
            )
        return descriptor, columns, id_column
    width = len(header.labels) if header else len(records[0][1])
    columns = [
        i for i in range(width) if i != id_column and any(f[i : i + 1] != [""] for _, f in records)
    ]
    if key and said and key not in said:
        raise _contradiction("descriptor", key, said)
    chosen = key or (said.pop() if len(said) == 1 else None)
    if chosen is None and len(columns) <= (0 if header else 2):
        chosen = "planar"
    if chosen is None:
        fitting = [name for name, n in WIDTHS.items() if len(columns) - n in (0, id_column is None)]
        raise Fault(
            f"nothing says what the numbers in its {counted(len(columns), 'column')} are. Set "
            f"geometry.descriptor ({', '.join(fitting or WIDTHS)}), or add a header such as "
            '"grain,phi1,Phi,phi2"'
        )
    if id_column is None and len(columns) == WIDTHS[chosen] + 1:
        id_column = columns.pop(0)
    if len(columns) != WIDTHS[chosen]:
        raise Fault(
            f"the descriptor {chosen} takes {counted(WIDTHS[chosen], 'number')} a row, after an "
            f"optional id, and the table has {len(columns)}. Check geometry.descriptor, or name "
            "the columns in a header"
        )
    if header and chosen == "quaternion" and header.names[columns[-1]].endswith(("4", "w")):
        raise Fault("the quaternions' scalar could be first or last. Call them qw, qx, qy, qz")
    return chosen, columns, id_column


def _named_descriptor(
    named: dict[str, list[int]], said: set[str], key: str | None
) -> tuple[str, list[int]]:
    options = {
        one: columns for name, columns in named.items() for one in FAMILIES.get(name, [name])
    }
    if key and key not in options:
        raise _contradiction("descriptor", key, set(options))
    choices = [key] if key else [one for one in options if one in said] or list(options)
    if list(named) == [EULER] and len(choices) == 3:
        choices = ["euler-bunge"]  # as every EBSD program has it; the note says so
    if len(choices) > 1:
        raise Fault(f"its columns could be {' or '.join(choices)}. Set geometry.descriptor")
    return choices[0], options[choices[0]]


def _contradiction(key: str, value: str, stated: set[str]) -> Fault:
    return Fault(
        f'the file says {" or ".join(sorted(stated))}, and geometry.{key} = "{value}". Remove '
        "the key, or correct the file"
    )


def _number(record: tuple[int, list[str]], column: int) -> float:
    line, fields = record
    text = fields[column] if column < len(fields) else ""
    try:
        value = parse_number(text.rstrip("° "), comma_is_decimal=True)  # no angle is in thousands
    except ValueError:
        value = math.nan
    if not abs(value) < 1e100:
        what = f"{text[:30]!r} in place of a finite number" if text else "no value"
        raise Fault(f"line {line} has {what} in column {column + 1}. Correct or remove the line")
    return value


def _unit(stated: set[str], key: str | None, angles: Floats) -> str:
    largest = float(np.abs(angles).max())
    if key and stated and key not in stated:
        raise _contradiction("angle_unit", key, stated)
    unit = key or (next(iter(stated)) if len(stated) == 1 else None)
    if unit == "radians" and largest > FULL_TURN:
        raise Fault(f"an angle of {largest:g} is more than a turn in radians. Check the unit")
    if unit is None and (stated or 0 < largest <= FULL_TURN):
        why = "it mentions both" if stated else f"none is above {largest:g}"
        raise Fault(
            f"its angles could be degrees or radians: {why}. Set geometry.angle_unit = "
            '"degrees" or "radians"'
        )
    if largest > 720:
        raise Fault(f"an angle of {largest:g}° is more than two turns. Check the decimal marks")
    return unit or "degrees"


def _is_inverted(descriptor: str, remarks: list[Row], key: str | None) -> bool:
    if descriptor == "planar":
        if key == "active":
            raise Fault("planar angles have no convention. Remove geometry.convention")
    elif not key and any(re.search(r"\bactive\b", row.text.lower()) for row in remarks):
        raise Fault(
            'it says "active", which programs use in both senses. Set geometry.convention = '
            '"passive" for Bunge\'s reading (Neper\'s "active" before 4.10), or "active" for its '
            "inverse"
        )
    return key == "active"


def _ids(records: Records, column: int) -> Ints:
    ids = []
    for line, fields in records:
        text = fields[column] if column < len(fields) else ""
        digits = re.sub(r"^[A-Za-z_]+[ -]?", "", text)  # as in "grain_7"
        value = parse_number(digits, comma_is_decimal=True) if is_number(digits) else math.nan
        if not (0 <= value < 1e15 and value.is_integer()):
            raise Fault(
                f"line {line} has {text[:30]!r} in place of a grain id in column {column + 1}. "
                "Correct it; if the table has no ids, check geometry.descriptor"
            )
        ids.append(int(value))
    return np.array(ids)


def _ids_by_position(
    path: Path, header: Header | None, records: Records, columns: list[int], grain_ids: Ints
) -> tuple[Ints, str]:
    count = len(records)
    for column in set(range(len(header.labels) if header else 0)) - set(columns):
        texts = [fields[column] if column < len(fields) else "" for _, fields in records]
        numbered = [re.fullmatch(r"[^\d.,]*(\d{1,15})(?:[.,]0+)?[^\d.,]*", t) for t in texts]
        if header and len(set(texts)) == count and all(numbered):  # as in "7" or "grain_7"
            found = [int(match[1]) for match in numbered if match]
            looks_like_ids = column < min(columns) or set(found) >= set(grain_ids.tolist())
            is_index = not header.labels[column] and found == list(range(count))
            if looks_like_ids and not is_index and found != grain_ids.tolist():
                raise Fault(
                    f'column {column + 1} ({listed(found)}) may hold grain ids. Call it "grain" '
                    "if it does, or remove it"
                )
    if count == len(grain_ids):
        return grain_ids, "one row a grain in order of id"
    if path.suffix.lower() == ".ori" and grain_ids[0] >= 1 and grain_ids[-1] <= count:
        return np.arange(1, count + 1), "with row n for grain n, as in Neper"
    raise Fault(
        f"it has {counted(count, 'row')} without ids, and the mesh has "
        f"{counted(len(grain_ids), 'grain')}. Give one row a grain, or a first column of ids"
    )
