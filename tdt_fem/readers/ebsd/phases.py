"""A map's phases: whether each is cubic, and which lattice it has."""

import re
from dataclasses import dataclass

_SPACE_GROUPS = {225: "fcc", 229: "bcc"}
_STATED = {"fcc": r"\bfcc\b|face\W*cent", "bcc": r"\bbcc\b|body\W*cent"}
_NAMES = {
    "fcc": r"austenit|\b(iron|fe)\W*(gamma|γ)|(gamma|γ)\W*(iron|fe)\b|^(gamma|γ)$|inconel",
    "bcc": r"ferrit|martensit|bainit|\b(iron|fe)\W*(alpha|α|delta|δ)"
    r"|(alpha|α|delta|δ)\W*(iron|fe)\b"
    r"|\b(ti|titanium|zr|zirconium)\W*(beta|β|cubic)|(beta|β)\W*(ti|titanium|zr|zirconium)\b",
}
# Alone, or as an alloy: "Nickel oxide" and "Ni3Al" are other crystals.
_METALS = {
    "fcc": "al|aluminium|aluminum|ni|nickel|cu|copper|ag|silver|au|gold|pt|platinum|pd|palladium"
    "|pb|lead|rh|rhodium|ir|iridium|co|cobalt",
    "bcc": "w|tungsten|mo|molybdenum|nb|niobium|ta|tantalum|v|vanadium|cr|chromium|ti|titanium"
    "|zr|zirconium",
}
_IRON = {"bcc": (2.8, 2.95), "fcc": (3.5, 3.7)}  # the cell's edge in Å


@dataclass(frozen=True)
class Phase:
    name: str
    symmetry: str  # in the file's words
    is_cubic: bool  # with all 24 rotations
    space_group: float | None = None
    edge: float | None = None  # of the cell, in Å
    reflectors: tuple[tuple[int, ...], ...] = ()  # the hkl that were used for indexing

    @property
    def lattice(self) -> tuple[str, str] | tuple[None, None]:
        """Its name, and what tells it."""
        clues = {
            "space group": _SPACE_GROUPS.get(int(self.space_group or 0)),
            "name": self._by_name(),
            "lattice constant": self._as_iron(),
            "reflectors": self._by_reflectors(),
        }
        found = [(lattice, clue) for clue, lattice in clues.items() if lattice]
        return found[0] if found and self.is_cubic else (None, None)

    def _by_name(self) -> str | None:
        name = self.name.lower().replace("_", " ").strip()
        metals = {
            lattice: rf"^({names})\W*(\b({names})|(super)?alloy.*|base.*)?\W*$"
            for lattice, names in _METALS.items()
        }
        for patterns in (_STATED, _NAMES, metals):
            found = [lattice for lattice, words in patterns.items() if re.search(words, name)]
            if len(found) == 1:
                return found[0]
        return None

    def _as_iron(self) -> str | None:
        if not re.search(r"^(iron|fe)\W*$|steel", self.name.lower()):
            return None
        edge = self.edge or 0
        return next((name for name, (low, high) in _IRON.items() if low < edge < high), None)

    def _by_reflectors(self) -> str | None:
        """Indices of one parity show face centring, and even sums body centring."""
        if self.space_group:  # which would have said so
            return None
        odd = {sum(index % 2 for index in hkl) for hkl in self.reflectors}
        has_200 = any(sorted(map(abs, hkl)) == [0, 0, 2] for hkl in self.reflectors)  # not silicon
        lattice = "fcc" if odd == {0, 3} else "bcc" if odd == {0, 2} else None
        return lattice if has_200 else None
