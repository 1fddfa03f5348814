"""The syntax of Abaqus input files: keyword lines, their abbreviations, and included files."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tdt_fem.readers.faults import Fault, require_at_most
from tdt_fem.readers.meshes.file_mesh import MAX_MESH_BYTES, MAX_SETS
from tdt_fem.runtime.text import decode, read_bytes

MAX_INCLUDES = 1000
MAX_DEPTH = 10

# The keywords that matter here. Each may be cut anywhere after the bar.
_KEYWORDS = (
    "nod|e elem|ent ns|et els|et inc|lude part| ass|embly ins|tance endp|art enda|ssembly "
    "endi|nstance soli|dsection shells|ection shellg|eneralsection memb|ranesection ori|entation "
    "userm|aterial sys|tem nge|n nfi|ll nco|py nma|p elg|en elc|opy"
)
_SPELLED_OUT = {
    start + rest[:length]: start + rest
    for start, rest in (word.split("|") for word in _KEYWORDS.split())
    for length in range(len(rest) + 1)
}
SECTIONS = ("solidsection", "shellsection", "shellgeneralsection", "membranesection")
_FLAGS = ("generate", "internal", "unsorted")
PARAMETERS = {
    "node": ("nset", "input", "system"),
    "element": ("type", "elset", "input"),
    "nset": ("nset", "elset", "instance", *_FLAGS),
    "elset": ("elset", "instance", *_FLAGS),
    "include": ("input",),
    "instance": ("name", "part"),
} | dict.fromkeys(SECTIONS, ("elset", "material"))

_FLAG = "|".join(flag[:length] for flag in _FLAGS for length in range(len(flag), 0, -1))
_COMMENT = re.compile(r"(?m)^[ \t]*\*\*.*\n?")
# Programs leave stray commas before data lines, so a line continues a keyword only if it holds
# parameters: one with a value, or after a comma nothing but flags.
_KEYWORD = re.compile(
    r"(?im)^[ \t]*\*((?:.*,[ \t]*\n(?=(?:[ \t]*+(?:" + _FLAG + r")[ \t]*+(?:,|$))++[ \t]*$)"
    r"|.*\n(?=[ \t]*+[a-z][a-z ,\t]{0,60}=))*+.*)"
)


class Card(NamedTuple):
    keyword: str  # spelled out, in lower case without spaces; so are the keys of `options`
    options: dict[str, str]
    body: str  # the data lines


def read_cards(text: str, path: Path, files: list[Path]) -> list[Card]:
    """The deck's cards, with included files in place. Each file is added to `files` when met."""
    sizes = {path.resolve(): len(text)}

    def expand(text: str, folder: Path, depth: int) -> Iterator[Card | str]:
        """Keywords, and runs of data lines, which may go on in another file."""
        pieces = _KEYWORD.split(_COMMENT.sub("", text.replace("\u00a0", " ")))
        require_at_most(len(pieces) // 2, MAX_SETS, "keywords")
        yield pieces[0]
        for line, body in zip(pieces[1::2], pieces[2::2], strict=True):
            card = _card(line)
            if card.keyword != "include":
                yield card
            if card.keyword == "include" or (
                card.keyword in ("node", "element") and "input" in card.options
            ):
                files.append(other := _included(card, path.parent, folder))
                data = read_bytes(other, MAX_MESH_BYTES - sum(sizes.values()))
                if other.resolve() in sizes or depth >= MAX_DEPTH:
                    raise Fault(
                        f"*Include reads {other.name} twice, or too deep. Join the files into one"
                    )
                sizes[other.resolve()] = len(data)
                require_at_most(len(sizes), MAX_INCLUDES, "included files")
                yield from expand(decode(data, other), other.parent, depth + 1)
            yield body

    cards: list[tuple[Card, list[str]]] = []
    for item in expand(text, path.parent, 0):
        if isinstance(item, Card):
            cards.append((item, []))
        elif cards:
            cards[-1][1].append(item)
    return [card._replace(body="\n".join(lines)) for card, lines in cards]


def _included(card: Card, job_folder: Path, folder: Path) -> Path:
    """Abaqus looks from the job's folder. Failing that, the file is beside the one naming it."""
    if not (name := card.options.get("input", "").replace("\\", "/")):
        raise Fault(f"*{card.keyword.title()} names no file. Give one with INPUT=")
    places = (job_folder / name, folder / name)
    return next(filter(os.path.isfile, places), places[0])


def _card(line: str) -> Card:
    written, _, rest = line.replace("\n", ",").partition(",")
    keyword = "".join(written.lower().split())
    keyword = _SPELLED_OUT.get(keyword, keyword)
    options = {}
    for part in re.findall(r'(?:"[^"]*"|[^,"])+', rest):
        key, has_value, value = part.partition("=")
        if key := "".join(key.lower().split()):
            meant = [
                name
                for name in PARAMETERS.get(keyword, ())
                if name.startswith(key) and (name == key or (name in _FLAGS) != bool(has_value))
            ]
            options[meant[0] if meant else key] = value.strip().strip('"')
    return Card(keyword, options, "")


def spaced(body: str) -> bytes:
    """Data lines as numbers between spaces. Fortran's 1.0D-3 becomes 1.0e-3."""
    return re.sub(r"(?<=[\d.])[dD](?=[+\-\d])", "e", body).replace(",", " ").encode()


def zero_filled(body: str) -> str:
    """Data lines with 0 in each blank field before a number, as Abaqus reads them."""
    return re.sub(r",[ \t]*+(?=,[ \t,]{0,200}+[^\s,])", ",0", body)
