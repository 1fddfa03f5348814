"""Abaqus input files with an element set for each grain."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tdt_fem.arrays import Floats, Ints
from tdt_fem.geometry.files.grain_sets import CellSet, grains_from_sets
from tdt_fem.geometry.files.indexing import Index
from tdt_fem.geometry.files.raw import (
    MAX_CELLS,
    MAX_MESH_BYTES,
    MAX_SETS,
    Fault,
    RawMesh,
    damaged,
    require_at_most,
    solid,
)
from tdt_fem.geometry.files.scanning import numbers, rows, whole
from tdt_fem.text import decode, read_bytes

MAX_INCLUDES = 1000
MEMBERS_PER_BYTE = 2  # `generate` and sets of sets can name far more ids than they take bytes

_PLANE = re.compile(r"(?:CPEG?|CPS|CG?AX|D?C2D|DCC2D|DCAX|AC2D|M3D|SFM3D|R3D|STRI|D?S)([34689]).*")
_LINE = re.compile(r"(?:T[23]D|DC1D|R2D|RB[23]D)([23]).*")
_BEAM = re.compile(r"B[23]([123]).*")
_SOLID = re.compile(r"(?:D?C|DCC|AC|COH|Q|EC)3D.*|SC[68].*")
_GENERATORS = {"ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy"}
_COMMENT = re.compile(r"(?m)^[ \t]*\*\*.*\n?")
_INCLUDE = re.compile(r"(?im)^[ \t]*\*include\b(.*)")
_KEYWORD = re.compile(r"(?m)^[ \t]*\*(.*(?:\n[ \t]*+[A-Za-z ]{1,30}=.*)*)")  # and its continuations

Options = dict[str, str]


def read_abaqus(text: str, path: Path, grain_tag: str | None) -> RawMesh:
    text = _with_includes(text, path.parent, {path.resolve(): len(text)})
    deck = _Deck(budget=10_000_000 + MEMBERS_PER_BYTE * len(text))
    for keyword, options, body in _cards(text):
        deck.read(keyword, options, body)
    return deck.mesh(grain_tag)


def _options(line: str) -> Options:
    pairs = (part.partition("=") for part in re.findall(r'(?:"[^"]*"|[^,"])+', line))
    return {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs}


def _with_includes(text: str, folder: Path, sizes: dict[Path, int], depth: int = 0) -> str:
    """The text without comments, and with the files that it includes in place."""

    def included(line: re.Match[str]) -> str:
        path = folder / _options(line[1]).get("input", "").replace("\\", "/")
        data = read_bytes(path, MAX_MESH_BYTES - sum(sizes.values()))
        if path.resolve() in sizes or depth >= 10:
            raise Fault(f"*Include reads {path.name} twice, or too deep. Join the files into one")
        sizes[path.resolve()] = len(data)
        require_at_most(len(sizes), MAX_INCLUDES, "included files")
        return _with_includes(decode(data, path), folder, sizes, depth + 1)

    return _INCLUDE.sub(included, _COMMENT.sub("", text.replace("\u00a0", " ")))


def _cards(text: str) -> Iterator[tuple[str, Options, str]]:
    """Each keyword, in lower case without spaces, with its options and data lines."""
    pieces = _KEYWORD.split(text)
    require_at_most(len(pieces) // 2, MAX_SETS, "keywords")
    for line, body in zip(pieces[1::2], pieces[2::2], strict=True):
        keyword, _, rest = line.partition(",")
        yield "".join(keyword.lower().split()), _options(rest), body


def _spaced(body: str) -> bytes:
    """Data lines as numbers between spaces. Fortran's 1.0D-3 becomes 1.0e-3."""
    return re.sub(r"(?<=[\d.])[dD](?=[+\-\d])", "e", body).replace(",", " ").encode()


def _shape(kind: str) -> tuple[int, list[int]]:
    """The number of nodes of an element type, and which of them are its corners."""
    if plane := _PLANE.fullmatch(kind):
        nodes = int(plane[1])
        return nodes, [0, 1, 2, 2 if nodes in (3, 6) else 3]
    if line := _LINE.fullmatch(kind):
        return int(line[1]), [0, -1]
    if beam := _BEAM.fullmatch(kind):
        return 3 if beam[1] == "2" else 2, [0, -1]
    if _SOLID.fullmatch(kind):
        raise solid(f"it has {kind[:20]} elements")
    raise Fault(
        f"element type {kind[:20]!r} is not read. Keep only plane elements such as CPE3 and CPE4, "
        "with no cohesive or user elements"
    )


class _Deck:
    """The mesh so far, as the keywords build it up."""

    def __init__(self, budget: int) -> None:
        self.budget = budget
        self.nodes: list[tuple[Ints, Floats]] = []
        self.cells: list[tuple[Ints, Ints]] = []
        self.lines: list[tuple[Ints, Ints]] = [(np.zeros(0, int), np.zeros((0, 2), int))]
        self.sets: dict[str, dict[str, list[Ints]]] = {"elset": {}, "nset": {}}
        self.spelling: dict[str, str] = {}
        self.scopes: list[str] = []
        self.opened: set[str] = set()
        self.higher_order = False

    def read(self, keyword: str, options: Options, body: str) -> None:
        in_assembly = self.scopes[-1:] == ["assembly"]
        if keyword in _GENERATORS or (keyword == "system" and body.strip()):
            raise Fault(f"*{keyword.upper()} is not read. Write out the nodes and elements")
        if keyword in ("part", "assembly", "instance"):
            self._open(keyword, body)
        elif self.scopes and keyword == "end" + self.scopes[-1]:
            self.scopes.pop()
        elif keyword in ("node", "element") and "input" in options:
            raise Fault(f"*{keyword.title()} with INPUT= is not read. Use *Include in its place")
        elif keyword == "node" and not in_assembly:  # those are reference points
            self._add("nset", options, self._nodes(options, body))
        elif keyword == "element":
            self._add("elset", options, self._elements(options, body))
        elif keyword in self.sets and (
            not in_assembly or "instance" in options or keyword == "elset"
        ):
            self._add(keyword, options, self._members(keyword, options, body))

    def _open(self, keyword: str, body: str) -> None:
        if keyword in self.opened:
            raise Fault(
                f"it has more than one *{keyword.title()}. Merge them into one part, with a set "
                "for each grain"
            )
        placement = numbers(_spaced(body), "*Instance") if keyword == "instance" else np.zeros(0)
        if len(placement) > 3 and placement[-1] != 0:
            raise Fault("its *Instance is rotated. Rotate the part itself, or remove the rotation")
        self.opened.add(keyword)
        self.scopes.append(keyword)

    def _add(self, kind: str, options: Options, ids: Ints) -> None:
        if name := options.get(kind):
            self.spelling.setdefault(name.lower(), name)
            self.sets[kind].setdefault(name.lower(), []).append(ids)

    def _nodes(self, options: Options, body: str) -> Ints:
        if options.get("system", "r").lower() != "r":
            raise Fault("*Node has a SYSTEM other than R. Write Cartesian coordinates")
        values, starts, lengths = rows(_spaced(body), "*Node")
        ids = whole(values[starts], "*Node")
        wrong = ~np.isin(lengths, (3, 4, 7))
        if wrong.any() or re.search(r",[ \t]*,[ \t]*[-+.\d]", body):
            raise damaged(f"node {ids[wrong][0] if wrong.any() else 'data'} is not id, x, y[, z]")
        points = values[starts[:, None] + np.minimum([1, 2, 3], lengths[:, None] - 1)]
        points[lengths == 3, 2] = 0
        self.nodes.append((ids, points))
        return ids

    def _elements(self, options: Options, body: str) -> Ints:
        kind = options.get("type", "").upper()
        nodes, corners = _shape(kind)
        values, starts, _ = rows(_spaced(body), "*Element")
        records = np.arange(0, len(values), nodes + 1)  # each may go on over several lines
        if len(values) % (nodes + 1) or not np.isin(records, starts).all():
            raise damaged(f"a {kind[:20]} element does not have its {nodes} nodes")
        table = whole(values, "*Element").reshape(-1, nodes + 1)
        is_plane = len(corners) == 4
        (self.cells if is_plane else self.lines).append((table[:, 0], table[:, 1:][:, corners]))
        self.higher_order |= is_plane and nodes > 4
        return table[:, 0]

    def _spend(self, members: int) -> None:
        self.budget -= members
        if self.budget < 0:
            raise Fault(
                "its sets name far more ids than a mesh of this size has. Check the ranges "
                "after GENERATE"
            )

    def _members(self, kind: str, options: Options, body: str) -> Ints:
        where = f"set {options.get(kind, '')[:40]}"
        parts: list[Ints] = [np.zeros(0, dtype=np.int64)]
        if "generate" in options:
            values, starts, lengths = rows(_spaced(body), where)
            for line in np.split(whole(values, where), starts[1:])[: len(lengths)]:
                first, last, step = [*line.tolist(), 1, 1][:3]
                if len(line) not in (2, 3) or last < first or step < 1:
                    raise damaged(f"{where} has a range that is not first, last, step")
                self._spend((last - first) // step + 1)
                parts.append(np.arange(first, last + 1, step))
        elif not re.search(r"[^\d\s,]", body):
            parts.append(whole(numbers(_spaced(body), where), where))
        else:
            for word in filter(None, map(str.strip, re.split(r"[,\n]", body))):
                parts += self._named(kind, word.strip('"').lower(), where)
        return np.concatenate(parts)

    def _named(self, kind: str, word: str, where: str) -> list[Ints]:
        """An id or an earlier set, with or without the instance's name before a dot."""
        for name in (word, word.partition(".")[2]):
            if re.fullmatch(r"[0-9]{1,15}", name) and not re.match(r"[0-9]*\.", word):
                return [np.array([int(name)])]
            if name in self.sets[kind]:
                self._spend(sum(len(part) + 10 for part in self.sets[kind][name]))
                return self.sets[kind][name]
        raise Fault(f"{where} has {word[:40]!r}, which is no id and no earlier set. Correct it")

    def mesh(self, grain_tag: str | None) -> RawMesh:
        if self.scopes:
            scope = self.scopes[-1].title()
            raise damaged(f"*{scope} has no *End {scope}")
        if not self.nodes or not any(len(ids) for ids, _ in self.cells):
            raise Fault(
                "it has no *Node, or no plane *Element. Export the mesh itself; if you did, the "
                "file is truncated"
            )
        node_ids, points = map(np.concatenate, zip(*self.nodes, strict=True))
        cell_ids, corners = map(np.concatenate, zip(*self.cells, strict=True))
        line_ids, lines = map(np.concatenate, zip(*self.lines, strict=True))
        require_at_most(len(cell_ids), MAX_CELLS, "cells")
        elements = Index(np.concatenate([cell_ids, line_ids]), "element")
        cell_sets, line_sets, notes = [], {}, list[str]()
        unknown: set[int] = set()
        for name, parts in self.sets["elset"].items():
            ids = np.unique(np.concatenate(parts))
            at = elements.find(ids)
            unknown.update(ids[at < 0][:10].tolist())
            cells = at[(at >= 0) & (at < len(cell_ids))]
            cell_sets.append(CellSet(self.spelling[name], cells))
            if not cells.size:
                line_sets[self.spelling[name]] = lines[at[at >= 0] - len(cell_ids)]
        if unknown:
            notes.append(f"Sets name elements that the file lacks, such as {min(unknown)}.")
        node_sets = {
            self.spelling[name]: np.concatenate(parts) for name, parts in self.sets["nset"].items()
        }
        grains = grains_from_sets(cell_sets, cell_ids, grain_tag, notes)
        return RawMesh(
            node_ids,
            points,
            cell_ids,
            corners,
            grains,
            higher_order=self.higher_order,
            line_sets=line_sets,
            node_sets=node_sets,
            notes=notes,
        )
