"""The formats of maps that are read."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from tdt_fem.readers.ebsd import edax, oxford
from tdt_fem.readers.ebsd.scan import Scan, Source
from tdt_fem.readers.faults import Fault, damaged
from tdt_fem.readers.meshes.hdf5 import opened
from tdt_fem.runtime.text import read_bytes
from tdt_fem.runtime.wording import listed

TEXT = {".ang": edax.read_ang, ".ctf": oxford.read_ctf}
HDF5 = [(edax.is_scan, edax.read_hdf5), (oxford.is_scan, oxford.read_h5oina)]
HDF5_SUFFIXES = (".h5", ".hdf5", ".oh5", ".h5oina", ".edaxh5")
_MARKS = {".ctf": b"euler1", ".ang": b"symmetry"}  # by which a file of any name is known
_KNOWN = "Export the map as .ang, .ctf, or the HDF5 of EDAX or Oxford (.h5oina)"


def read_map(source: Source) -> Scan:
    start, suffix = _start(source.path), source.path.suffix.lower()
    if not start.strip():
        raise Fault("it is empty. Export the map again")
    if start.startswith(b"\x89HDF") or suffix in HDF5_SUFFIXES:
        return _named(_read_hdf5(source))
    if source.scan is not None:
        raise Fault("it is text, and so holds one scan. Remove geometry.scan")
    words = start.lower().replace(b"\0", b"")
    kind = next((kind for kind, mark in _MARKS.items() if mark in words), suffix)
    if kind not in TEXT or suffix in (".osc", ".cpr", ".crc"):
        raise Fault(f"this kind of file is not read. {_KNOWN}")
    return _named(TEXT[kind](source))


def _start(path: Path) -> bytes:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(1 << 15)
    except (OSError, ValueError):
        pass
    return read_bytes(path, 1 << 62)  # which says why it cannot


def _read_hdf5(source: Source) -> Scan:
    try:
        with opened(source.path) as file:
            names: list[str] = []
            file.visit(lambda name: names.append(name) if name.endswith("/EBSD/Data") else None)
            scans = {
                name: read
                for name in (name.removesuffix("/EBSD/Data") for name in names)
                for is_scan, read in HDF5
                if is_scan(file[name])
            }
            if not scans:
                raise Fault(f"it is HDF5, but holds no map in a known layout. {_KNOWN}")
            wanted = (source.scan or "").strip().lower()
            chosen = [name for name in scans if not wanted or name.lower() == wanted]
            if len(chosen) != 1:
                problem = f"it has no scan {source.scan!r}" if wanted else "it has several scans"
                raise Fault(f"{problem}. Set geometry.scan to one of {listed(scans)}")
            return scans[chosen[0]](file[chosen[0]], source)
    except (OSError, KeyError, RuntimeError, TypeError, AttributeError, ValueError) as error:
        raise damaged(f"it cannot be read as HDF5 ({str(error)[:200]})") from None


def _named(scan: Scan) -> Scan:
    """Each phase gets a printable name of its own."""
    names = {
        index: " ".join("".join(c if c.isprintable() else " " for c in phase.name).split())[:100]
        for index, phase in scan.phases.items()
    }
    counts = Counter(name.lower() for name in names.values())
    for index, name in names.items():
        own = name if name and counts[name.lower()] == 1 else f"{name or 'phase'} {index}"
        scan.phases[index] = replace(scan.phases[index], name=own)
    return scan
