"""Check what the image and installation tests made: check_results.py PAPER POLYCRYSTAL RANKS."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.image import imread

import tdt_fem

PUBLISHED = {"P1": 0.011, "P2": 0.0151, "P3": 0.0403}


def check_picture(path: Path) -> None:
    colours = np.unique(imread(path)[::4, ::4, :3].reshape(-1, 3), axis=0)
    assert len(colours) > 20, f"{path} is blank"


def check_paper(folder: Path) -> None:
    events = tdt_fem.load(folder / "runs/staged").events
    for name, strain in PUBLISHED.items():
        assert abs(events[name] / strain - 1) < 0.05, f"{name} is at {events[name]}, not {strain}"
    figures = list(folder.glob("*.png"))
    assert figures, f"{folder} holds no figures"
    for path in figures:
        check_picture(path)
    print(f"paper: {len(figures)} figures,", *(f"{k} {v:.4g}" for k, v in events.items()))


def check_polycrystal(folder: Path, ranks: int) -> None:
    result = tdt_fem.load(folder)
    assert result.status == "complete", result.status
    assert result.summary["ranks"] == ranks, f"it ran on {result.summary['ranks']} ranks"
    stress = result.history["shear_stress_MPa"][-1]
    elastic = result.summary["shear_modulus_MPa"] * result.history["gamma"][-1]
    assert 0 < stress < elastic, f"{stress} MPa is not between 0 and the elastic {elastic}"
    assert result.fields().n_cells == result.summary["cells"], "the fields lack cells"
    for name in ("grains", "stress", "rho_g", "stress_strain"):
        check_picture(folder / "plots" / f"{name}.png")
    print(f"polycrystal: {stress:.5g} MPa on {ranks} rank(s), with pictures")


if __name__ == "__main__":
    check_paper(Path(sys.argv[1]))
    check_polycrystal(Path(sys.argv[2]), int(sys.argv[3]))
