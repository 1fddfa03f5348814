"""Abaqus's sets of nodes and elements. A part and its assembly each have names of their own."""

import re
from dataclasses import dataclass, field

import numpy as np

from tdt_fem.readers.faults import Fault, damaged
from tdt_fem.readers.meshes.abaqus_cards import PARAMETERS, Card, spaced
from tdt_fem.readers.number_blocks import numbers, rows, whole
from tdt_fem.runtime.arrays import Ints

NO_IDS: Ints = np.zeros(0, dtype=np.int64)


@dataclass
class NamedSet:
    name: str  # as first written
    parts: list[Ints] = field(default_factory=list)
    of_elements: list[Ints] = field(default_factory=list)  # a node set has their nodes too
    material: str | None = None  # of its section

    @property
    def ids(self) -> Ints:
        return np.unique(np.concatenate([NO_IDS, *self.parts]))


def key_of(name: str) -> str:
    """Abaqus ignores case, and blanks outside quotes."""
    return "".join(name.lower().replace('"', "").split())


class Sets:
    """All sets by kind, "nset" or "elset", and by whether they are the assembly's."""

    def __init__(self, budget: int) -> None:
        self.budget = budget  # of members
        self.instance = ""
        self.tables: dict[tuple[str, bool], dict[str, NamedSet]] = {
            (kind, outer): {} for kind in ("nset", "elset") for outer in (False, True)
        }
        # The assembly numbers its own reference points and connectors apart from the part's.
        self.own_ids = {"nset": NO_IDS, "elset": NO_IDS}

    def get(self, kind: str, outer: bool, name: str) -> NamedSet:
        return self.tables[kind, outer].setdefault(key_of(name), NamedSet(name))

    def find(self, kind: str, outer: bool, name: str) -> NamedSet | None:
        """The set that a name means in the part, or in the assembly if `outer`."""
        key = key_of(name)
        inner, own = self.tables[kind, False], self.tables[kind, outer]
        return own.get(key) or inner.get(key) or inner.get(self._in_instance(key))

    def read(self, card: Card, outer: bool) -> None:
        """Take in a *Nset or *Elset."""
        kind, options, body = card
        if not options.get(kind):
            raise Fault(f"a *{kind.title()} has no name. Give one with {kind.upper()}=")
        where = f"set {options[kind][:40]}"
        # A misspelt GENERATE or ELSET would change what the data lines mean.
        if unknown := [key for key in options if key[0] in "ge" and key not in PARAMETERS[kind]]:
            raise Fault(f"{where} has the unknown parameter {unknown[0][:40].upper()}. Correct it")
        target = self.get(kind, outer, options[kind])
        looks_outside = outer and "instance" not in options
        words = []
        if kind == "nset" and "elset" in options:
            for name in filter(None, map(str.strip, [options["elset"], *re.split("[,\n]", body)])):
                target.of_elements += self._earlier("elset", looks_outside, name, where).parts
            return
        if "generate" in options:
            ids = self._ranges(body, where)
        elif not re.search(r"[^\d\s,]", body):
            ids = whole(numbers(spaced(body), where), where)
        else:
            words = [word for word in map(key_of, re.split(r"[,\n]", body)) if word]
            ids = np.array([word for word in words if _is_id(word)], dtype=np.int64)
        target.parts.append(ids[~np.isin(ids, self.own_ids[kind])] if looks_outside else ids)
        labelled = []
        for word in (word for word in words if not _is_id(word)):
            if _is_id(number := self._in_instance(word)):
                labelled.append(int(number))
            else:
                other = self._earlier(kind, looks_outside, word, where)
                target.parts += other.parts
                target.of_elements += other.of_elements
        target.parts.append(np.array(labelled, dtype=np.int64))

    def _in_instance(self, key: str) -> str:
        """What follows the instance's name and a dot, or else nothing."""
        head, _, rest = key.rpartition(".")
        return rest if head and head.endswith(key_of(self.instance)) and not _is_id(head) else ""

    def _earlier(self, kind: str, outer: bool, name: str, where: str) -> NamedSet:
        if (found := self.find(kind, outer, name)) is None:
            raise Fault(f"{where} has {name[:40]!r}, which is no id and no earlier set. Correct it")
        self._spend(sum(len(part) + 10 for part in (*found.parts, *found.of_elements)))
        return found

    def _spend(self, members: int) -> None:
        self.budget -= members
        if self.budget < 0:
            raise Fault(
                "its sets name far more ids than a mesh of this size has. Check the ranges "
                "after GENERATE"
            )

    def _ranges(self, body: str, where: str) -> Ints:
        values, starts, lengths = rows(spaced(body), where)
        parts = [NO_IDS]
        for line in np.split(whole(values, where), starts[1:])[: len(lengths)]:
            first, last, step = [*line.tolist(), 1, 1][:3]
            if len(line) not in (2, 3) or last < first or step < 1:
                raise damaged(f"{where} has a range that is not first, last, step")
            self._spend((last - first) // step + 1)
            parts.append(np.arange(first, last + 1, step))
        return np.concatenate(parts)


def _is_id(word: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,15}", word))
