"""Checkpoints that any number of ranks can write, and any other number can read.

Each rank stores its rows with their keys. The manifest is replaced last, so a checkpoint is
either whole or not there.
"""

import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from tdt_fem.geometry.grain_mesh import GrainMesh
from tdt_fem.results.folder import (
    CHECKPOINT,
    FIELDS,
    FORMAT_VERSION,
    MANIFEST,
    MESH_ARRAYS,
    clear_states,
    read_versioned,
)
from tdt_fem.runtime.arrays import Ints
from tdt_fem.runtime.errors import InputError, argument
from tdt_fem.runtime.files import replacing, sync_folder, write_text
from tdt_fem.runtime.parallel import on_root, together
from tdt_fem.solver.state import Progress, State

_MESH = "mesh.npz"


@contextmanager
def _reading(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The checkpoint in {folder} is damaged ({error}). "
            f"Start again with {argument('overwrite', True)}."
        ) from None


def write_mesh(folder: Path, mesh: GrainMesh) -> None:
    """Keep the mesh, because another version of Gmsh would not make the same one."""
    arrays: dict[str, Any] = {name: getattr(mesh, name) for name in MESH_ARRAYS}
    arrays |= {f"group_{index}": edges for index, edges in enumerate(mesh.groups.values())}
    texts = {"group_names": mesh.groups, "notes": mesh.notes, "warnings": mesh.warnings}
    arrays |= {name: np.array(list(lines), dtype=str) for name, lines in texts.items()}
    (folder / CHECKPOINT).mkdir(exist_ok=True)
    with replacing(folder / CHECKPOINT / _MESH) as file:
        np.savez(file, **arrays)


def read_mesh(folder: Path) -> GrainMesh:
    with _reading(folder), np.load(folder / CHECKPOINT / _MESH) as stored:
        groups = {str(n): stored[f"group_{i}"] for i, n in enumerate(stored["group_names"])}
        parts = {name: stored[name] for name in MESH_ARRAYS}
        parts |= {name: tuple(map(str, stored.get(name, ()))) for name in ("notes", "warnings")}
        return GrainMesh(**parts, groups=groups)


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
        write_text(folder / MANIFEST, json.dumps(manifest))
        sync_folder(place)
        clear_states(folder, keep=parts)

    together(comm, write_part)
    on_root(comm, commit)


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """The last checkpoint's manifest, if there is one."""
    return read_versioned(folder / MANIFEST) if (folder / MANIFEST).exists() else None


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
