"""Bad input gets exit status 2 and a message with the key, the value and the remedy."""

import pytest

LAYERS = """
[geometry]
kind = "layers"
thickness = ["2.55 um", "2.55 um"]
angles = [30, 30]
[interface]
law = "transfer"
[loading]
shear = [0.05]
"""
VORONOI = LAYERS.replace('"layers"', '"voronoi"\ngrains = 2').replace("thickness", "size")
STAGED = "interface.law=staged; "

# Settings, separated by semicolons, and what the message must contain.
BAD_LAYERS = {
    "material.k00=0.5": ["material.k00 = 0.5", "did you mean k0"],
    "materail.k0=0.5": ["materail", "did you mean material"],
    "material.rate=1": ["material.rate = 1", "[loading]"],
    "interface.law=absorbng": ["interface.law", "absorbng", "did you mean absorbing"],
    "material.defect_energy=cubic": ["material.defect_energy", "cubic", "quadratic"],
    "material.preset=iron": ["material.preset", "iron", "copper"],
    "geometry.kind=layer": ["geometry.kind", "did you mean layers"],
    "geometry.thickness=[2.55, 2.55]": ["geometry.thickness[0] = 2.55", "unit is missing"],
    "geometry.thickness=['1 um', '1 GPa']": ["geometry.thickness[1]", "1 GPa", "nm"],
    "geometry.thickness=['-1 um', '1 um']": ["geometry.thickness[0]", "-1 um", "greater than 0"],
    "geometry.thickness=['2,550 um', '1 um']": ["2,550 um", "decimals or thousands"],
    "geometry.thickness=['5 m', '1 um']": ["geometry.thickness", "check the unit"],
    "geometry.thickness=[]": ["geometry.thickness = []", "at least one"],
    "geometry.angles=[30]": ["geometry.angles = [30.0]", "one angle a layer"],
    "geometry.angles=[30, nan]": ["geometry.angles[1]", "finite"],
    "geometry.angles=[0, 30]": ["geometry.angles", "undetermined", '"local"'],
    "geometry.angles=[30, 135]": ["geometry.angles", "no resistance", '"local"'],
    "material.shear_modulus=50": ["material.shear_modulus = 50", "unit is missing", "GPa"],
    "material.k0=-0.2": ["material.k0 = -0.2", "greater than 0"],
    "material.k0=inf": ["material.k0", "finite"],
    "material.k0=true": ["material.k0 = true", "number"],
    "material.poisson=0.5": ["material.poisson = 0.5", "less than 0.5"],
    "material.theta=0.1": ["material.theta = 0.1", "ν is not positive", "below"],
    "material.temperature=2000 K": ["material.temperature", "ν is not positive"],
    "material.temperature=300 K; material.theta=0.007": ["material.temperature", "keep one"],
    "loading.rate=1e10": ["loading.rate", "ν is undefined", "below"],
    "material.rho_init=1e-30": ["rho_init", "ν is undefined"],
    "material.slip_systems=[0, 180]": ["material.slip_systems", "repeated"],
    "material.slip_systems=[0, 60]; material.kinetics=averaged": ["material.kinetics", '"local"'],
    "loading.shear=[0.01, 0.01]": ["loading.shear", "must differ"],
    "loading.tension=[0.01]; loading.shear=[0.01]": ["exactly one of shear and tension"],
    "material.rho_init=1e12": ["material.rho_init", "m⁻² by 6.5e-18"],
    "interface.rho_y0=2e14": ["interface.rho_y0", "m⁻² by 6.5e-20"],
    "interface.theta_0=15": ["interface.theta_0 = 15", "radians"],
    "material.ko=0.3": ["did you mean k0"],
    "loading.sides=free": ["loading.sides", "layers"],
    "output.strains=[0.06]": ["output.strains", "never reaches 0.06"],
    "interface.gauge=100": ["interface.gauge = 100", "unit is missing"],
    "interface.gauge=100 b; material.kinetics=local": ["interface.gauge", "averaged"],
    "interface.gauge=100 b; material.defect_energy=log": ["interface.gauge", "quadratic"],
    STAGED + "geometry.angles=[30, 60]": ["geometry.angles", "mirrored", "absorbing"],
    STAGED + "loading.shear=[0.02, 0]": ["loading.shear", "monotonic", "absorbing"],
    STAGED + "material.kinetics=local": ["material.kinetics", "absorbing"],
    STAGED + "material.defect_energy=log": ["material.defect_energy", "absorbing"],
    STAGED + "loading.rate=1e-8": ["loading.rate", "too brief"],
    STAGED + "interface.theta_0=0.01": ["interface.theta_0 = 0.01", "absorbing"],
    STAGED + "interface.kappa_a=0.002": ["interface.kappa_a = 0.002", "absorbing"],
    STAGED + "geometry.thickness=1 um; geometry.angles=30": ["two layers", "absorbing"],
    "mesh.scale=0.001; solver.memory_limit=1 MB": ["GB", "solver.memory_limit"],
}
BAD_PLANES = {
    "geometry.seeds=[[0.5, 0.5], [0.5, 0.5]]": ["geometry.seeds[1]", "coincides with seeds[0]"],
    "geometry.seeds=[[0.5, 0.5], [1.5, 0.5]]": ["geometry.seeds[1]", "outside the box"],
    "geometry.seeds=[[0.5, 0.5]]": ["geometry.grains = 2", "seeds has 1"],
    "geometry.grains=3": ["geometry.angles", "3 grains and this list 2 angles"],
    "geometry.grains=2.5": ["geometry.grains = 2.5", "whole"],
    "geometry.size=['1 um']": ["geometry.size", "two values"],
    "material.slip_systems=[0, 60, 60]": ["material.slip_systems", "repeated"],
    "material.kinetics=averaged": ["material.kinetics", "2D", '"local"'],
    "interface.law=staged": ["two layers", "absorbing"],
    "interface.gauge=100 b": ["interface.gauge", "layers"],
    "loading.driven=top": ["loading.driven", "mesh files"],
    "geometry.size=['1 mm', '1 mm']; mesh.max_size=10 nm": [
        "GB of memory",
        "this machine has",
        "solver.memory_limit",
    ],
}
BAD_FILES = {
    "": ["geometry.kind is missing"],
    LAYERS.replace('law = "transfer"', ""): ["interface.law is missing", "absorbing"],
    LAYERS.replace('"2.55 um"', "2.55 um"): ["not valid TOML", "line 4", "quotes"],
    LAYERS.replace('"', "”"): ["not valid TOML", "straight quotes"],
    LAYERS + "rate = 0,1": ["not valid TOML", "decimal point"],
    LAYERS + "SHEAR = [0.01]": ["given twice"],
    LAYERS.replace("[30, 30]", "[30,5, 30,5]"): ["geometry.angles", "this list 4"],
}


def refusal(cli, folder, text, settings=""):
    (folder / "case.toml").write_text(text, encoding="utf-8")
    options = [f"--set={setting}" for setting in settings.split("; ") if setting]
    outcome = cli("run", folder / "case.toml", "--out", folder / "out", *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert len(outcome.err.splitlines()) <= 3
    assert not (folder / "out").exists()
    return outcome.err


@pytest.mark.parametrize("settings", BAD_LAYERS)
def test_layers(settings, cli, tmp_path):
    message = refusal(cli, tmp_path, LAYERS, settings)
    assert [part for part in BAD_LAYERS[settings] if part not in message] == [], message


@pytest.mark.parametrize("settings", BAD_PLANES)
def test_polycrystals(settings, cli, tmp_path):
    message = refusal(cli, tmp_path, VORONOI, settings)
    assert [part for part in BAD_PLANES[settings] if part not in message] == [], message


@pytest.mark.parametrize("text", BAD_FILES, ids=[parts[-1] for parts in BAD_FILES.values()])
def test_files(text, cli, tmp_path):
    message = refusal(cli, tmp_path, text)
    assert [part for part in BAD_FILES[text] if part not in message] == [], message


def test_paths_that_hold_nothing(cli, tmp_path):
    for arguments in (["check", tmp_path / "none.toml"], ["check", tmp_path], ["plot", tmp_path]):
        outcome = cli(*arguments)
        assert outcome.status == 2
        assert str(arguments[1]) in outcome.err
