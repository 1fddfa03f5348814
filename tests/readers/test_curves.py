"""Measured curves, in files with the features of real machines' exports."""

import json

import numpy as np
import pytest

from tdt_fem import InputError, read_curve

STRAIN = np.concatenate([np.linspace(0, 0.002, 21), np.linspace(0.003, 0.1, 98)])
STRESS = np.minimum(200e3 * STRAIN, 400 + 12_000 * (STRAIN - 0.002))  # to 1,576 MPa
TIME = np.arange(len(STRAIN)) / 10
AREA, GAUGE = 12.5, 40.0


def table(*columns, mark=",", form="{:.10g}", decimal="."):
    rows = zip(*columns, strict=True)
    return "".join(mark.join(form.format(v).replace(".", decimal) for v in r) + "\n" for r in rows)


@pytest.fixture
def read(tmp_path):
    def call(text, saved_as="utf-8", **options):
        (tmp_path / "curve.txt").write_bytes(text.encode(saved_as))
        return read_curve(tmp_path / "curve.txt", **options)

    return call


BARE = table(STRAIN, STRESS)
RAW = table(TIME, 900 + 1.5 * GAUGE * STRAIN, GAUGE * STRAIN, AREA * STRESS)
GERMAN = table(TIME, AREA * STRESS / 1e3, 100 * STRAIN, STRESS, mark="\t", decimal=",")
PERCENT = table(100 * STRAIN, STRESS, mark=";", decimal=",")
FILES = {
    "bare": (table(STRAIN, STRESS, mark="  ", form=" {:.8E}"), "ascii", ""),
    "Fortran": (table(STRAIN, STRESS, mark=" ", form="{:.8E}").replace("E", "D"), "ascii", ""),
    "stress first": (table(STRESS, STRAIN), "ascii", ""),
    "spaced names": (
        "# True strain (%) True stress (GPa)\n" + table(100 * STRAIN, STRESS / 1e3, mark=" "),
        "utf-8",
        "true",
    ),
    "suffixes": ("eng_stress_MPa,eng_strain\n" + table(STRESS, STRAIN), "utf-16", "engineering"),
    "thousands": (
        "Strain;Stress [kPa]\n" + table(STRAIN, 1e3 * STRESS, mark=";", form="{:,.4f}"),
        "utf-8-sig",
        "",
    ),
    "ksi": ("Strain (in/in),Stress (ksi)\n" + table(STRAIN, STRESS / 6.894757293), "ascii", ""),
    "German": (
        "Prüfer\t\tNN\r\nQuerschnitt\tmm²\t12,5\n-\n[Daten]\nZeit\tKraft\tDehnung\tSpannung\n"
        "sec\tkN\t%\tN/mm²\n" + GERMAN,
        "latin-1",
        "engineering",
    ),
    "Finnish": ("Venymä (%);Jännitys (MPa)\n" + PERCENT, "cp1252", ""),
    "Russian": ("Деформация, %;Напряжение, МПа\n" + PERCENT, "cp1251", ""),
    "Japanese": ("ひずみ（％）;応力（MPa）\n" + PERCENT, "cp932", ""),
    "Instron": (
        "Results Table 1\n,Modulus,Maximum Tensile stress,Tensile strain at Break\n,(GPa),(MPa),(%)"
        '\n1,"200","1576","10"\n2,"201","1570","11"\n3,"199","1580","9"\n\n'
        "1,Time,Force,Tensile strain (Strain 1),Transverse strain,Tensile stress\n"
        ",(s),(kN),(mm/mm),(mm/mm),(MPa)\n"
        + table(TIME, AREA * STRESS / 1e3, STRAIN, -STRAIN / 2, STRESS, form='"{:.10g}"')
        .replace('\n"', '\n"","')
        .replace('"', '"","', 1),
        "latin-1",
        "engineering",
    ),
    "Zwick": (
        '"Specimen thickness",2.5,"mm"\n"Specimen width",5,"mm"\n"Gage length",40,"mm"\n'
        '"Time","Crosshead absolute","Standard travel","Standard force"\n"s","mm","mm","N"\n' + RAW,
        "latin-1",
        "engineering",
    ),
    "Zwick in French": (
        '"Section",12.5,"mm²"\n"L0 - course standard",40,"mm"\n"Capteur de force",""\n'
        '"Temps","Traverse absolue","Course standard","Force standard"\n"s","mm","mm","N"\n' + RAW,
        "latin-1",
        "engineering",
    ),
    "a header on each page": (
        "".join(
            f"\nData Acquisition\t\tTime:\t{page}\ts\nTime\tLoad\tStrain\tStress\ns\tkN\t%\tMPa\n"
            + "".join(GERMAN.splitlines(keepends=True)[page : page + 50])
            for page in (0, 50, 100)
        ),
        "ascii",
        "engineering",
    ),
    "sizes in words": (
        "Area: 12.5 mm^2\nGauge length (mm) = 40\nLength: 90 mm\nFinal gauge length (mm) = 44\n"
        "Position (mm),Load (N)\n" + table(900 + GAUGE * STRAIN, AREA * STRESS),
        "ascii",
        "engineering",
    ),
    "a remark and a footer": (
        BARE.replace("\n0.05,", "\nspeed changed\n\n0.05,") + "Maximum,0.1,1576\nEnd\n",
        "ascii",
        "",
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_every_layout_gives_the_same_curve(read, name):
    text, encoding, measure = FILES[name]
    curve = read(text, encoding)
    assert curve.strain == pytest.approx(STRAIN, abs=1e-9)
    assert curve.stress_MPa == pytest.approx(STRESS, abs=1e-5)
    assert (curve.rows, curve.measure, curve.warnings) == (len(STRAIN), measure, [])
    assert curve.first_slope_MPa == pytest.approx(200e3)


TWO_TRAVELS = "Time (s),Position (mm),LVDT (mm),Load (N)\n" + RAW
DOUBTFUL = [
    (table(TIME, STRAIN, STRESS), "columns 1, 2, 3", {"strain_column": 2, "stress_column": "3"}),
    (table(100 * STRAIN, STRESS), "could be in %", {"strain_unit": "%"}),
    (table(STRAIN, 1e6 * STRESS), "unlikely in MPa", {"stress_unit": "Pa"}),
    ("Strain,Stress (bar)\n" + BARE, "in bar", {"stress_unit": "MPa"}),
    (
        "Strain 1 (%),Strain 2 (%),Stress (MPa)\n" + table(90 * STRAIN, 100 * STRAIN, STRESS),
        '1 "Strain 1", 2 "Strain 2"',
        {"strain_column": "strain 2 (%)"},
    ),
    (
        TWO_TRAVELS,
        '2 "Position", 3 "LVDT"',
        {"strain_column": "LVDT", "gauge_length": "4cm", "area": "12,5 mm²"},
    ),
    ("Strain,Force (N)\n" + table(STRAIN, AREA * STRESS), "area", {"area": "12.5 mm2"}),
    ("A\n" + table(STRAIN, STRESS / 2) + "B\n" + BARE, "2 tables", {"block": 2}),
]


@pytest.mark.parametrize(("text", "words", "options"), DOUBTFUL, ids=[d[1] for d in DOUBTFUL])
def test_what_is_ambiguous_is_refused_until_it_is_said(read, text, words, options):
    with pytest.raises(InputError, match=words):
        read(text)
    curve = read(text, **options)
    assert curve.strain == pytest.approx(STRAIN)
    assert curve.stress_MPa == pytest.approx(STRESS)


def test_a_comma_that_could_be_either_is_asked_about(read):
    text = "Strain (%)\tStress (MPa)\n1\t1,100\n2\t1,200\n3\t1,250\n"
    with pytest.raises(InputError, match="decimals or thousands"):
        read(text)
    assert read(text, decimal="point").peak_stress_MPa == 1250


@pytest.mark.parametrize("after", [-0.004, 0.0, 0.5, STRAIN[59], np.nan])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_extensometer_that_comes_off_ends_the_strain(read, after, sign):
    text = table(sign * np.where(np.arange(len(STRAIN)) < 60, STRAIN, after), sign * STRESS)
    curve = read(text)
    assert curve.strain == pytest.approx(sign * STRAIN[:60])
    assert (curve.rows, curve.peak_stress_MPa) == (len(STRAIN), sign * 1576)
    assert len(curve.warnings) == 1
    assert len(read(text, last_row=50).strain) == 50


def test_reversals_and_fracture_are_kept_and_a_stray_row_is_not(read):
    back = np.linspace(0, 0.2, 100)[1:]
    stress = [*STRESS, *np.maximum(1576 - 200e3 * back, -1600)]
    assert len(read(table([*STRAIN, *(0.1 - back)], stress)).strain) == len(stress)
    assert len(read(BARE + "0.1001,900\n0.1001,20\n0.1,-5\n").strain) == len(STRAIN) + 3
    curve = read(BARE.replace("\n0.05,", "\n0.95,"))
    assert curve.strain == pytest.approx(STRAIN[abs(STRAIN - 0.05) > 1e-9])
    assert "line 69" in curve.warnings[0]


def test_a_first_slope_far_from_the_elastic_one_is_a_warning(read):
    assert "200 GPa, far from the elastic 70 GPa" in read(BARE, modulus="70 GPa").warnings[0]
    assert read(BARE, modulus="210 GPa").warnings == []
    assert "2 GPa" in read(table(100 * STRAIN[:25], STRESS[:25])).warnings[0]


@pytest.mark.parametrize("text", ["", "strain,stress\n", "1\n2\n3\n", "PK\3\4", "0,1\n0,1\n0,1\n"])
def test_what_is_no_curve_is_refused(read, text):
    with pytest.raises(InputError, match=r"curve\.txt"):
        read(text)


def test_the_command_prints_and_draws_it_and_names_its_flags(cli, tmp_path):
    (path := tmp_path / "a$b$_{.csv").write_text(TWO_TRAVELS)
    refused = cli("curve", path)
    assert (refused.status, "--strain-column 2" in refused.err) == (2, True)
    flags = "--strain-column", 3, "--area", "12.5mm2", "--gauge-length", "40 mm"
    report = json.loads(cli("curve", path, *flags, "--json", "--picture", tmp_path / "c.png").out)
    assert (report["rows"], report["peak_stress_MPa"]) == (len(STRAIN), 1576)
    assert report["strain"] == pytest.approx(STRAIN)
    assert report["stress_MPa"] == pytest.approx(STRESS)
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
    assert "1576 MPa, at a strain of 0.1" in cli("curve", path, *flags).out


def test_the_picture_replaces_only_a_picture(cli, tmp_path):
    (data := tmp_path / "curve.svg").write_text(BARE)
    (notes := tmp_path / "notes.png").write_text(BARE)
    for path in (data, notes):
        refused = cli("curve", data, "--picture", path)
        assert (refused.status, "is kept" in refused.err, path.read_text()) == (2, True, BARE)
    for _ in range(2):
        assert cli("curve", data, "--picture", tmp_path / "new.svg").status == 0
