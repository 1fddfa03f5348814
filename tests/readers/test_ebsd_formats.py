"""EBSD maps in each format, as instruments write them and as people save them again."""

import os
import re
from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from map_samples import (
    BCC,
    EULER,
    FCC,
    HCP,
    WRITERS,
    assert_orientations,
    checked,
    map_case,
    quarters,
    sample,
    write_ang,
    write_ctf,
    write_edax_h5,
    write_h5oina,
)

from tdt_fem import InputError
from tdt_fem.geometry.maps.measured import read_measured
from tdt_fem.readers.ebsd import datasets, text_rows
from tdt_fem.readers.ebsd.phases import Phase

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
EXAMPLES = int(os.environ.get("TDT_FUZZ_EXAMPLES", "60"))
seeded = settings(max_examples=EXAMPLES, derandomize=True, database=None, deadline=None)

DUPLEX = {"phase_of": [1, 2, 2, 1, 1], "phases": (FCC, BCC, HCP)}


def holed(x, y):
    return np.where((x > 14.75) & (x < 16.75) & (y > 8.5) & (y < 10.5), -1, quarters(x, y))


def read(path, **geometry):
    case = map_case(path, **geometry)
    return read_measured(case.geometry, case.material)


def contents(path, **geometry):
    """All that the grains depend on."""
    found = read(path, **geometry)
    scan, points = found.scan, found.points
    phases = [(scan.phases[n].name, scan.phases[n].lattice[0]) for n in scan.phase[points]]
    return found.cells.tolist(), scan.euler[points].tolist(), phases, found.raster.size.tolist()


def rewritten(path, change, encoding="utf-8"):
    path.write_bytes(change(path.read_text("utf-8")).encode(encoding))
    return path


@pytest.mark.parametrize("hexagonal", [False, True])
@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_gives_the_known_grains(tmp_path, suffix, hexagonal):
    one = sample(holed, hexagonal=hexagonal, **DUPLEX)
    report = checked(WRITERS[suffix](tmp_path / f"a.{suffix}", one))
    facts, spacing = report["map"], 0.75**0.5 if hexagonal else 1
    assert_orientations(report, EULER[:4])
    assert list(report["phases"].values()) == ["Nickel", "Ferrite", "Ferrite", "Nickel"]
    assert [(p["name"], p["lattice"], p["points"], p["grains"]) for p in facts["phases"]] == [
        ("Nickel", "fcc", sum(one.phase == 1), 2),
        ("Ferrite", "bcc", sum(one.phase == 2), 2),
    ]
    assert (facts["grid"], facts["points"]) == ("hexagonal" if hexagonal else "square", len(one.x))
    assert report["size_um"] == pytest.approx([24, 16 * spacing], rel=1e-5)
    assert facts["not_indexed_share"] == pytest.approx(np.mean(one.phase == 0))
    counts = np.bincount(holed(one.x, one.y) + 1)[1:]
    diameters = np.sqrt(4 / np.pi * counts * spacing)
    assert facts["mean_diameter_um"] == pytest.approx(counts @ diameters / counts.sum(), rel=1e-5)
    assert not report["warnings"]


def _rows(change):
    return lambda text: re.sub(r"(?m)^[ \d][^;\n]*$", lambda row: change(row[0]), text)


def _commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def _spreadsheet(delimiter, decimal_commas=False):
    """Split at tabs, and rows at blanks too; padded, and quoted where need be."""

    def saved(text):
        lines = _rows(lambda row: "\t".join(row.split()))(text)
        rows = [
            line.split("\t") for line in (_commas if decimal_commas else str)(lines).split("\n")
        ]
        rows = [
            [f'"{c}"' if delimiter in c else c for c in row + [""] * (14 - len(row))]
            for row in rows
        ]
        return "\r\n".join(map(delimiter.join, rows))

    return saved


def _shuffled(text):
    lines = text.splitlines()
    return "\n".join([*lines[:-384], *np.random.default_rng(0).permutation(lines[-384:])])


SAVED_AGAIN = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "a title": lambda text: "Sample 4, as received\n\n" + text,
    "decimal commas": _commas,
    "tabs as blanks": lambda text: text.replace("\t", "    "),
    "shuffled": _shuffled,
    "tabs": _spreadsheet("\t"),
    "CSV": _spreadsheet(","),
    "CSV with decimal commas": _spreadsheet(",", decimal_commas=True),
    "semicolons": _spreadsheet(";", decimal_commas=True),
    "quoted rows": _rows(lambda row: f'"{row}"'),
}


@pytest.mark.parametrize("suffix", ["ang", "ctf"])
@pytest.mark.parametrize("how", [*SAVED_AGAIN, "utf-16", "utf-8-sig", "cp1252"])
def test_text_saved_again_reads_the_same(tmp_path, suffix, how):
    phases = (("Nickel, 99%", *FCC[1:]), ("Ferrité 2", *BCC[1:]))
    path = WRITERS[suffix](tmp_path / f"a.{suffix}", sample(holed, **DUPLEX | {"phases": phases}))
    clean = contents(path)
    rewritten(path, *((SAVED_AGAIN[how],) if how in SAVED_AGAIN else (str, how)))
    assert contents(path.rename(tmp_path / "saved.txt")) == clean


def test_rounded_and_shifted_coordinates_give_the_true_step(tmp_path):
    one = sample(quarters)
    one = replace(one, x=(one.x * 0.25 - 1234).round(1), y=(one.y * 2.9608 + 50).round(2))
    raster = read(write_ctf(tmp_path / "a.ctf", one)).raster
    assert raster.points.shape == (16, 24)
    assert raster.cell == pytest.approx([0.25, 2.9608], rel=0.01)


@pytest.mark.parametrize(
    ("row", "is_indexed"),
    [
        ("1 2 3 {} 9 0.000 0 1", True),
        ("1 2 3 {} 9 139 1 1", True),
        ("6.28319 2 3 {} 9 0.5 0 1", True),
        ("1 2 3 {} 9 -1 0 1", False),
        ("1 2 3 {} 9 0.5 -1 1", False),
        ("0 0 0 {} 9 0.5 0 1", False),
        ("12.56637 12.56637 12.56637 {} 9 0.5 0 1", False),
        ("nan nan nan {} 9 0.5 0 1", False),
    ],
)
def test_the_marks_of_edax_for_not_indexed(tmp_path, row, is_indexed):
    path = write_ang(tmp_path / "a.ang", sample(quarters))
    rewritten(path, lambda text: re.sub(r"(?m)^ .*", row.format("0 0"), text, count=1))
    assert len(read(path).points) == 383 + is_indexed


def test_an_ang_may_name_its_columns_and_units(tmp_path):
    header = "COLUMN_HEADERS: x, y, phi1, PHI, phi2, CI, Phase index\n"
    header += "COLUMN_UNITS: nm, nm, degrees, degrees, degrees, , \nSymmetry m-3m\nFormula Al"
    one = sample(quarters)
    columns = [one.x * 1e3, one.y * 1e3, np.degrees(one.in_file(90)), one.phase, one.phase]
    np.savetxt(tmp_path / "a.ang", np.column_stack(columns), header=header)
    assert_orientations(report := checked(tmp_path / "a.ang"), EULER[:4])
    assert report["size_um"] == pytest.approx([24, 16])


def test_angles_in_the_other_unit_are_noticed(tmp_path):
    one = sample(quarters)
    one.in_file = lambda offset, usual=one.in_file: np.degrees(usual(offset))
    for path in (write_ang(tmp_path / "a.ang", one), write_h5oina(tmp_path / "a.h5oina", one)):
        with pytest.raises(InputError, match='angle_unit = "degrees"'):
            read(path)
        assert_orientations(checked(path, angle_unit="degrees"), EULER[:4])
    one = sample(quarters)
    path = write_ctf(tmp_path / "a.ctf", replace(one, euler=np.radians(one.euler % 360)))
    assert "may be radians" in read(path).scan.warnings[0]
    assert not read(path, angle_unit="radians").scan.warnings


@pytest.mark.parametrize(
    ("name", "clues", "expected"),
    [
        ("Iron (Alpha)", {"space_group": 225}, ("fcc", "space group")),
        ("Iron (Alpha)", {}, ("bcc", "name")),
        ("Gamma-Fe", {}, ("fcc", "name")),
        ("Iron bcc (old)", {}, ("bcc", "name")),
        ("Ni-superalloy", {}, ("fcc", "name")),
        ("Titanium (Beta)", {}, ("bcc", "name")),
        ("Tungsten", {}, ("bcc", "name")),
        ("Iron", {"edge": 2.87}, ("bcc", "lattice constant")),
        ("Fe", {"edge": 3.6}, ("fcc", "lattice constant")),
        ("X", {"reflectors": ((1, -1, 1), (2, 0, 0), (3, 1, 1))}, ("fcc", "reflectors")),
        ("X", {"reflectors": ((1, -1, 0), (2, 0, 0), (2, 1, 1))}, ("bcc", "reflectors")),
        ("Silicon", {"reflectors": ((1, 1, 1), (2, 2, 0), (4, 0, 0))}, (None, None)),
        ("Nickel oxide", {}, (None, None)),
        ("NiAl", {"space_group": 221}, (None, None)),
        ("NiTi", {}, (None, None)),
    ],
)
def test_the_lattice_of_a_phase(name, clues, expected):
    assert Phase(name, "", True, **clues).lattice == expected


def test_phases_that_the_header_of_an_ang_lacks(tmp_path):
    path = write_ang(tmp_path / "a.ang", sample(quarters, **DUPLEX))
    rewritten(path, lambda text: text.replace("0.800  1", "0.800  0"))
    assert "200 points with an orientation and a CI have phase 0" in read(path).scan.warnings[0]
    with pytest.raises(InputError, match="header declares no phase"):
        read(rewritten(path, lambda text: re.sub(r"#.*\n", "", text)))


def test_phases_of_one_name_stay_apart(tmp_path):
    phases = (("Iron", *FCC[1:]), ("iron", *BCC[1:]))
    path = write_ctf(tmp_path / "a.ctf", sample(quarters, **DUPLEX | {"phases": phases}))
    assert set(contents(path)[2]) == {("Iron 1", "fcc"), ("iron 2", "bcc")}


def test_one_of_several_scans_has_to_be_chosen(tmp_path):
    path = write_edax_h5(tmp_path / "a.oh5", sample(quarters), scan="first")
    write_edax_h5(path, sample(quarters, size=(12, 8)), scan="second")
    for scan in (None, "third"):
        with pytest.raises(InputError, match=r"geometry\.scan to one of first, second"):
            read(path, scan=scan)
    assert len(read(path, scan="Second").points) == 96


def test_an_h5oina_needs_no_positions(tmp_path):
    clean = contents(path := write_h5oina(tmp_path / "a.h5oina", sample(holed)))
    with h5py.File(path, "a") as file:
        del file["1/EBSD/Data/X"], file["1/EBSD/Data/Y"]
        for key, value in {"X Cells": 24, "Y Cells": 16, "X Step": 1.0, "Y Step": 1.0}.items():
            file[f"1/EBSD/Header/{key}"] = [[value]]
    assert contents(path) == clean


def test_a_hexagonal_grid_may_have_rows_of_one_length(tmp_path):
    one = sample(quarters)
    one = replace(one, x=one.x + (one.y + 1) % 2 / 2, y=one.y * 0.866)
    found = read(write_ang(tmp_path / "a.ang", one))
    assert (len(found.points), found.raster.size[0], found.scan.warnings) == (384, 24.5, [])


def test_missing_points_and_rows_are_warned_of(tmp_path):
    path = write_ctf(tmp_path / "a.ctf", sample(holed))
    clean = contents(path)
    assert contents(rewritten(path, lambda text: re.sub(r"(?m)^0\t.*\n", "", text))) == clean
    assert "no row for 4 of the 384" in read(path).scan.warnings[0]
    path = write_ang(tmp_path / "a.ang", sample(quarters), header="NROWS: 20")
    assert "declares 20 rows of points, and the file has 16" in checked(path)["warnings"][0]


@pytest.mark.parametrize("suffix", WRITERS)
def test_what_cannot_be_modelled_is_refused_by_name(tmp_path, suffix):
    write = WRITERS[suffix]
    path = write(tmp_path / f"a.{suffix}", sample(quarters, **DUPLEX | {"phase_of": [3, 1, 1, 1]}))
    with pytest.raises(InputError, match=r"Titanium is not cubic .* 60 points.*ignore_phases"):
        read(path)
    assert len(read(path, ignore_phases="titanium").points) == 384 - 60
    assert len(read(path, crop=["10 um", 0, "14 um", "16 um"]).points) == 14 * 16
    with pytest.raises(InputError, match=rf"b\.{suffix}: no point in it is indexed"):
        read(write(tmp_path / f"b.{suffix}", sample(lambda x, y: 0 * x - 1)))
    with pytest.raises(InputError, match="points of phase 4, and its header declares 1"):
        read(write(tmp_path / f"c.{suffix}", sample(quarters, **DUPLEX | {"phase_of": [4] * 4})))
    for cut in (20, 1000):
        path.write_bytes(path.read_bytes()[:-cut])
        with pytest.raises(InputError, match="truncated"):
            read(path)


BROKEN = {
    "3 short of a whole line": lambda text: "\n".join(text.splitlines()[:-27]),
    "no rows of points": lambda text: text[:150],
    "it is empty": lambda text: "",
    "truncated or a line scan": lambda text: "\n".join(text.splitlines()[:20]),
    "line 13 has '#VALUE!'": lambda text: text.replace("\t1.0000", "\t#VALUE!", 1),
    "both points and commas": lambda text: text.replace("\t1.0000", "\t1,000", 1),
    "more than one point at x = 0, y = 0": lambda text: text.replace("\t1.0000", "\t0.0", 1),
    "x are not evenly spaced": lambda text: text.replace("\t1.0000", "\t1.4", 1),
    "more than a full turn": lambda text: re.sub(r"(\t3\t\d+)\.", r"\1", text),
    "no line that names the columns": lambda text: text.replace("Euler2", "E2"),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_refused_with_the_cause(tmp_path, cause):
    path = rewritten(write_ctf(tmp_path / "a.ctf", sample(quarters)), BROKEN[cause])
    with pytest.raises(InputError, match=rf"a\.ctf: .*{cause}"):
        read(path)


@pytest.mark.parametrize("suffix", ["ctf", "h5oina"])
def test_the_limit_on_points(tmp_path, monkeypatch, suffix):
    for module in (text_rows, datasets):
        monkeypatch.setattr(module, "MAX_POINTS", 383)
    with pytest.raises(InputError, match="more than 383 points"):
        read(WRITERS[suffix](tmp_path / f"a.{suffix}", sample(quarters)))


@seeded
@given(
    suffix=st.sampled_from(list(WRITERS)),
    size=st.tuples(st.integers(3, 9), st.integers(4, 9)),
    hexagonal=st.booleans(),
    step=st.floats(0.02, 50),
    seed=st.integers(0, 999),
)
def test_every_point_comes_to_its_place(tmp_path_factory, suffix, size, hexagonal, step, seed):
    random = np.random.default_rng(seed)
    one = sample(lambda x, y: random.integers(4, size=len(x)), size, hexagonal=hexagonal, **DUPLEX)
    order, start = random.permutation(len(one.x)), random.uniform(-100, 100, 2)
    x, y = (np.array([one.x, one.y]) * step + start[:, None])[:, order]
    mixed = replace(one, x=x, y=y, euler=one.euler[order], phase=one.phase[order])
    found = read(WRITERS[suffix](tmp_path_factory.mktemp("map") / f"a.{suffix}", mixed))
    assert order[found.points].tolist() == list(range(len(order)))
    assert found.scan.phase[found.points].tolist() == one.phase.tolist()
    assert (found.raster.span, found.scan.warnings) == (1 + hexagonal, [])
    assert found.raster.step == pytest.approx(step, abs=1e-4)


@seeded
@given(suffix=st.sampled_from(["ang", "ctf"]), data=st.data())
def test_damaged_text_is_read_or_refused(tmp_path_factory, suffix, data):
    path = tmp_path_factory.mktemp("map") / f"a.{suffix}"
    text = WRITERS[suffix](path, sample(lambda x, y: x > 1, (4, 3), **DUPLEX)).read_bytes()
    junk = [b"", b"\n", b"\0", b'"', b";", b",", b"\t", b"-", b"nan", b"inf", b"1e308", b"9" * 30]
    for _ in range(data.draw(st.integers(1, 3))):
        at, length = (
            data.draw(st.integers(0, len(text))),
            data.draw(st.sampled_from([0, 1, 7, 300])),
        )
        text = text[:at] + data.draw(st.sampled_from(junk)) + text[at + length :]
    path.write_bytes(text)
    try:
        found = read(path)
    except InputError as error:
        assert path.name in str(error)
    else:
        assert np.abs(found.scan.euler[found.points]).max() < 6.3
        assert np.isfinite(found.raster.size).all()
