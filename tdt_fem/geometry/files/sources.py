"""The files that a mesh is read from, so that a change in any of them can be noticed."""

from contextlib import suppress
from pathlib import Path

from tdt_fem.errors import InputError
from tdt_fem.geometry.files.abaqus_cards import read_cards
from tdt_fem.geometry.files.raw import MAX_MESH_BYTES, Fault
from tdt_fem.geometry.files.tagged import parse_xml
from tdt_fem.geometry.files.xdmf_data import data_file
from tdt_fem.text import read_text

ABAQUS_SUFFIXES = (".inp",)
XDMF_SUFFIXES = (".xdmf", ".xmf")


def companion_files(path: Path) -> list[Path]:
    """The other files that a mesh file draws on, in the order in which it names them.

    They need not exist. A broken mesh file gives those up to the fault, which reading reports.
    """
    files: list[Path] = []
    with suppress(Fault, InputError):
        if path.suffix.lower() in ABAQUS_SUFFIXES:
            read_cards(read_text(path, MAX_MESH_BYTES), path, files)
        elif path.suffix.lower() in XDMF_SUFFIXES:
            items = parse_xml(read_text(path, MAX_MESH_BYTES)).iter("DataItem")
            files += filter(None, (data_file(item, path.parent) for item in items))
    return [file for file in dict.fromkeys(files) if file != path]
