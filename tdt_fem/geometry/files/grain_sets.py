"""Which of a file's named sets of cells are its grains."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tdt_fem.arrays import Ints
from tdt_fem.geometry.files.raw import NO_GRAIN, Fault, counted, listed

_GRAIN_STEM = re.compile(r"[^#]{0,40}grain[^#]{0,40}#.*|(face|poly|physicalsurface)#")


class CellSet(NamedTuple):
    name: str
    cells: Ints  # distinct positions among the plane cells
    number: int | None = None  # where the format numbers its sets


def grains_from_sets(
    sets: list[CellSet], cell_ids: Ints, prefix: str | None, notes: list[str]
) -> Ints:
    """The grain id of each cell. `prefix` is geometry.grain_tag."""
    sets = [one for one in sets if len(one.cells)]
    if prefix is None:
        chosen = _choose(sets, len(cell_ids))
    else:
        chosen = _with_prefix(sets, prefix, len(cell_ids))
    if len(chosen) < len(sets):
        names = {one.name for one in chosen}
        notes.append(
            f"The grains are the sets {listed(one.name for one in chosen)}; "
            f"not {listed(one.name for one in sets if one.name not in names)}."
        )
    owner = np.full(len(cell_ids), NO_GRAIN)
    for position, one in enumerate(chosen):
        taken = one.cells[owner[one.cells] != NO_GRAIN]
        if taken.size:
            raise Fault(
                f"cell {cell_ids[taken[0]]} is in two grains, {chosen[owner[taken[0]]].name} and "
                f"{one.name}. Put it in one, or set geometry.grain_tag to the start that only "
                "the grains' names have"
            )
        owner[one.cells] = position
    return np.array([*_ids(chosen, notes), NO_GRAIN])[owner]


def _stem(name: str) -> str:
    return re.sub(r"[0-9]+", "#", name.lower())


def _cover(sets: list[CellSet], count: int) -> bool:
    """Whether every cell is in exactly one of the sets."""
    if not sets or sum(len(one.cells) for one in sets) != count:
        return False
    return len(np.unique(np.concatenate([one.cells for one in sets]))) == count


def _with_prefix(sets: list[CellSet], prefix: str, count: int) -> list[CellSet]:
    start = prefix.strip().lower()
    named = [one for one in sets if one.name.lower().startswith(start)]
    if not named:
        raise Fault(
            f'no set of cells starts with geometry.grain_tag = "{prefix[:40]}". '
            + (f"It has {listed(one.name for one in sets)}" if sets else "Remove the key")
        )
    numbered = [one for one in named if re.fullmatch(r"[\W_]*[0-9]+", one.name[len(start) :])]
    return numbered if _cover(numbered, count) else named


def _choose(sets: list[CellSet], count: int) -> list[CellSet]:
    parts = [one for one in sets if len(one.cells) < count]
    if not parts:
        return ([one for one in sets if _GRAIN_STEM.fullmatch(_stem(one.name))] or sets)[:1]
    if _cover(parts, count):
        return parts
    families = defaultdict(list)
    for one in parts:
        families[_stem(one.name)].append(one)
    complete = [stem for stem, family in families.items() if _cover(family, count)]
    likely = [stem for stem in families if _GRAIN_STEM.fullmatch(stem)]
    # Sets that are called grains but miss a cell are a fault, not a reason to take others.
    stems = [stem for stem in likely if stem in complete] if likely else complete
    if len(stems) > 1:
        examples = listed(f"{families[stem][0].name} and its like" for stem in stems)
        raise Fault(
            f"several families of sets could be the grains: {examples}. Name the start of the "
            f'right one, as in geometry.grain_tag = "{stems[0].split("#")[0][:40]}"'
        )
    return [one for stem in stems or likely or families for one in families[stem]]


def _ids(sets: list[CellSet], notes: list[str]) -> list[int]:
    """The sets' own numbers, else the number that tells their names apart, else 1, 2, ..."""
    own = [one.number for one in sets if one.number is not None]
    if len(own) == len(sets):
        for one in sets:
            in_name = set(map(int, re.findall(r"[0-9]{1,15}", one.name)))
            if in_name and one.number not in in_name:
                notes.append(
                    "Grain ids are the groups' numbers, not those in their names: "
                    f"{one.name[:40]} is grain {one.number}."
                )
                break
        return own
    in_names = (map(int, re.findall(r"[0-9]{1,15}", one.name)) for one in sets)
    for column in zip(*in_names, strict=False):
        if len(set(column)) == len(sets):
            return list(column)
    pairs = listed(f"{number} = {one.name}" for number, one in enumerate(sets, 1))
    notes.append(
        f"The names of the sets give no ids, so {counted(len(sets), 'grain')} got numbers in "
        f"the order of the file: {pairs}."
    )
    return list(range(1, len(sets) + 1))
