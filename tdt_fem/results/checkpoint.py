"""Checkpoints that any number of ranks can write, and any other number can read.

Each rank stores its rows with their keys. The manifest is replaced last, so a checkpoint is
either whole or not there.
"""

import hashlib
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from tdt_fem.arrays import Ints
from tdt_fem.case.case import Case
from tdt_fem.case.parsing import shown
from tdt_fem.errors import InputError
from tdt_fem.files import replacing, sync_folder, write_text
from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.parallel import on_root, together
from tdt_fem.results.folder import CHECKPOINT, FIELDS, FORMAT_VERSION, read_versioned
from tdt_fem.solver.state import Progress, State

_MANIFEST, _MESH = "manifest.json", "mesh.npz"
_MESH_ARRAYS = ("points", "cells", "cell_grain", "grain_ids", "angles")
_INPUT_FILES = ("path", "orientations")
_NO_EFFECT_ON_RESULTS = ("output.checkpoint_seconds", "solver.memory_limit")


@contextmanager
def _reading(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The checkpoint in {folder} is damaged ({error}). Start again with --overwrite."
        ) from None


def write_mesh(folder: Path, mesh: GrainMesh) -> None:
    """Keep the mesh, because another version of Gmsh would not make the same one."""
    arrays: dict[str, Any] = {name: getattr(mesh, name) for name in _MESH_ARRAYS}
    arrays |= {f"group_{index}": edges for index, edges in enumerate(mesh.groups.values())}
    (folder / CHECKPOINT).mkdir(exist_ok=True)
    with replacing(folder / CHECKPOINT / _MESH) as file:
        np.savez(file, group_names=np.array(list(mesh.groups), dtype=str), **arrays)


def read_mesh(folder: Path) -> GrainMesh:
    with _reading(folder), np.load(folder / CHECKPOINT / _MESH) as stored:
        groups = {str(n): stored[f"group_{i}"] for i, n in enumerate(stored["group_names"])}
        return GrainMesh(**{name: stored[name] for name in _MESH_ARRAYS}, groups=groups)


def identify(case: Case) -> dict[str, Any]:
    """Every key of the case. Its files count by their contents, so they may move."""
    tables = case.to_dict()
    for key in _INPUT_FILES:
        if (name := tables["geometry"].get(key)) and Path(name).is_file():
            with Path(name).open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            tables["geometry"][key] = f"a file with SHA-256 {digest[:16]}"
    return {
        f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()
    }


def write(
    comm: MPI.Comm, folder: Path, progress: Progress, keys: dict[str, Ints], record: dict[str, Any]
) -> None:
    """`record` holds the case's identity, the number of history rows and the frames."""
    place = folder / CHECKPOINT
    parts = [f"state_{record['rows']}_{rank}_of_{comm.size}.npz" for rank in range(comm.size)]

    def write_part() -> None:
        arrays: dict[str, Any] = {f"keys_{name}": rows for name, rows in keys.items()}
        arrays |= {name: np.stack([state[name] for state in progress.history]) for name in keys}
        with replacing(place / parts[comm.rank]) as file:
            np.savez(file, **arrays)

    def commit() -> None:
        states = [vars(state) | {"arrays": None} for state in progress.history]
        manifest = {"format_version": FORMAT_VERSION, **record, "parts": parts}
        manifest["progress"] = vars(progress) | {"history": states}
        sync_folder(folder / FIELDS)
        sync_folder(place)
        write_text(place / _MANIFEST, json.dumps(manifest))
        sync_folder(place)
        for path in place.glob("*state_*"):
            if path.name not in parts:
                path.unlink()

    together(comm, write_part)
    on_root(comm, commit)


def read_manifest(folder: Path, case: Case) -> dict[str, Any] | None:
    """The last checkpoint's manifest, if there is one. It must be of this case."""
    path = folder / CHECKPOINT / _MANIFEST
    if not path.exists():
        return None
    manifest = read_versioned(path)
    require_same_case(folder, manifest["case"], case)
    return manifest


def require_same_case(folder: Path, stored: dict[str, Any], case: Case) -> None:
    """Refuse a case that differs from a stored one by more than a longer load path."""
    given, path = identify(case), f"loading.{case.loading.mode}"
    free = set(_NO_EFFECT_ON_RESULTS)
    if path in stored and _extends(given[path], stored[path]):
        low, high = min(0, *stored[path]), max(0, *stored[path])
        earlier = {strain for strain in case.output.strains if low <= strain <= high}
        free |= {path, "output.strains"} if earlier == set(stored["output.strains"]) else {path}
    differences = [
        f"  {key} was {shown(stored.get(key, 'unset'))} and is now {shown(given.get(key, 'unset'))}"
        for key in stored | given
        if key not in free and stored.get(key) != given.get(key)
    ]
    if differences:
        raise InputError(
            f"The run in {folder} is of another case:\n" + "\n".join(differences) + "\n"
            "Only the load path may grow. Undo the change, or choose another --out."
        )


def _extends(path: list[float], start: list[float]) -> bool:
    *before, end = [0.0, *start]
    if len(path) < len(start) or path[: len(start) - 1] != start[:-1]:
        return False
    return (path[len(start) - 1] - end) * (end - before[-1]) >= 0


def read_progress(folder: Path, manifest: dict[str, Any], keys: dict[str, Ints]) -> Progress:
    """This rank's rows, picked from one stored part after another."""
    arrays: dict[str, Any] = {}
    found = dict.fromkeys(keys, 0)
    with _reading(folder):
        for part in manifest["parts"]:
            with np.load(folder / CHECKPOINT / part) as stored:
                for name, wanted in keys.items():
                    values = stored[name]
                    shape = (len(values), len(wanted), *values.shape[2:])
                    target = arrays.setdefault(name, np.zeros(shape))
                    _, here, there = np.intersect1d(
                        wanted, stored[f"keys_{name}"], assume_unique=True, return_indices=True
                    )
                    target[:, here] = values[:, there]
                    found[name] += len(here)
        if any(found[name] != len(keys[name]) for name in keys):
            raise ValueError("it does not match its mesh")
        history = [
            State(**state | {"arrays": {name: values[level] for name, values in arrays.items()}})
            for level, state in enumerate(manifest["progress"]["history"])
        ]
        return Progress(**manifest["progress"] | {"history": history})
