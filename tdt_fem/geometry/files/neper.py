"""The orientations that Neper writes into a mesh.

Neper 4.10 swapped the labels `active` and `passive` and kept the numbers. Its meshes have
$MeshVersion 2.3 or later.
"""

import re

from tdt_fem.geometry.files.orientations import WIDTHS, Orientations
from tdt_fem.geometry.files.raw import Fault, damaged
from tdt_fem.geometry.files.scanning import rows, whole

_WHERE = "$ElsetOrientations"


def neper_orientations(sections: dict[str, bytes]) -> Orientations:
    body = sections["elsetorientations"]
    head = re.match(rb"\s*(\d{1,15})[ \t]+(\S{1,40})[ \t\r]*\n", body)
    if not head:
        raise damaged(f"{_WHERE} does not start with a count and a descriptor")
    descriptor, _, label = head[2].decode(errors="replace").lower().partition(":")
    if descriptor not in WIDTHS.keys() - {"planar"} or label not in ("", "active", "passive"):
        raise Fault(
            f"{_WHERE} has the unknown descriptor {head[2].decode(errors='replace')!r}. Write "
            "the mesh with Neper's -oridescriptor rodrigues, or give geometry.orientations"
        )
    count, width = int(head[1]), 1 + WIDTHS[descriptor]
    values, _, lengths = rows(body[head.end() :], _WHERE)
    if len(lengths) != count or (lengths != width).any():
        raise damaged(f"{_WHERE} does not hold {count:,} lines of an id and {width - 1} values")
    table = values.reshape(-1, width)
    inverted = label not in ("", _standard_label(sections.get("meshversion", b"0")))
    return Orientations(descriptor, whole(table[:, 0], _WHERE), table[:, 1:], inverted)


def _standard_label(version: bytes) -> str:
    if not re.fullmatch(rb"\d{1,4}(\.\d{1,4}){0,3}", version.strip()):
        raise damaged("$MeshVersion, which tells active from passive, is not a version")
    return "passive" if tuple(map(int, version.split(b"."))) >= (2, 3) else "active"
