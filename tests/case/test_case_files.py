"""Case files as they are saved and typed, and seeded properties of their parser."""

import codecs
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import layers, polycrystal

from tdt_fem import Case, InputError

TEXT = """# Zwei Körner, 30° geneigt
[geometry]
kind = "layers"
thickness = ["2.55 µm", "2.55 µm"]
angles = [30, 30]
[material]
K_chi = 300.5
[interface]
law = "transfer"
[loading]
shear = [0.02]
"""
FILES = {
    "UTF-8": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "UTF-16 without a mark": TEXT.encode("utf-16-le"),
    "code page and CRLF": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "CR": TEXT.replace("\n", "\r").encode(),
    "Greek mu": TEXT.replace("µ", "\u03bc").encode(),
    "upper case": TEXT.upper().encode(),
    "lower case": TEXT.lower().encode(),
    "decimal commas": TEXT.replace("2.55 ", "2,55").replace("300.5", '"300,5"').encode(),
    "no-break spaces": TEXT.replace(" ", "\u00a0").encode(),
    "tabs": TEXT.replace(" ", "\t").encode(),
}
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=400)


@pytest.mark.parametrize("name", FILES)
def test_every_spelling_is_the_same_case(name, tmp_path):
    (tmp_path / "case.toml").write_bytes(FILES[name])
    assert Case.from_file(tmp_path / "case.toml") == layers(material={"K_chi": 300.5})


@pytest.mark.parametrize("length", ["2.55e-6 m", "0.00255 mm", "2.55 um", "2550 nm", "1e4 b"])
def test_units_of_length(length):
    case = layers(thickness=length)
    assert case.material.in_b(case.geometry.thickness[0]) == pytest.approx(1e4)


def test_a_temperature_stands_for_theta():
    assert layers(material={"temperature": "596 K"}).material.theta == pytest.approx(2 * 0.0073)


BASES = [layers(), layers("staged"), polycrystal()]
KEYS = sorted(
    {
        f"{name}.{key}"
        for case in BASES
        for name in case.to_dict()
        for key in type(getattr(case, name)).model_fields
    }
)
numbers = st.floats() | st.floats(0, 1) | st.integers(-3, 200) | st.integers()
quantities = st.builds("{} {}".format, numbers, st.sampled_from(["um", "b", "nm", "K", "GPa", ""]))
words = st.sampled_from(["local", "log", "free", "hard", "split", "file", "continuous"])
scalars = numbers | quantities | words | st.booleans() | st.text(max_size=6) | st.dates()
values = scalars | st.lists(scalars | st.lists(numbers, max_size=3), max_size=3)
values |= st.dictionaries(st.text(max_size=3), scalars, max_size=2)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("cases") / "case.toml"


@settings(seeded, max_examples=1500)
@given(st.sampled_from(BASES), st.dictionaries(st.sampled_from(KEYS), values, max_size=2))
def test_any_value_is_refused_or_survives_being_stored(path, base, changes):
    try:
        case = base.updated(changes)
    except InputError:
        return
    path.write_text(case.to_toml(), encoding="utf-8")
    assert Case.from_file(path) == case


@seeded
@given(st.sampled_from(list(FILES.values())), st.integers(0, 200), st.integers(0, 9), st.binary())
def test_a_damaged_file_is_read_or_refused(path, data, start, length, noise):
    path.write_bytes(data[:start] + noise + data[start + length :])
    with suppress(InputError):
        Case.from_file(path)
