"""Imports run one way through the package."""

import re

from support import ROOT

# Each part imports only from those before it. The modules not named here are helpers for all.
ORDER = ["physics", "case", "geometry", "solver", "results", "simulation", "sweep", "paper"]
ORDER += ["doctor", "cli", "__init__", "__main__"]


def level(part):
    return ORDER.index(part) if part in ORDER else -1


def test_no_part_imports_from_a_later_one():
    package, imports = ROOT / "tdt_fem", set()
    for path in package.rglob("*.py"):
        part = path.relative_to(package).parts[0].removesuffix(".py")
        found = re.findall(r"^\s*(?:from|import) tdt_fem\.(\w+)", path.read_text("utf-8"), re.M)
        imports |= {(part, other) for other in found}
    assert ("solver", "physics") in imports
    assert {(part, other) for part, other in imports if level(other) > level(part)} == set()
