"""`load`: whatever results a folder holds."""

from pathlib import Path

from tdt_fem.results.folder import SUMMARY
from tdt_fem.results.result import Result, load_run
from tdt_fem.results.sweep_folder import holds_sweep, stored_members
from tdt_fem.results.sweep_result import Sweep


def load(folder: str | Path) -> Result | Sweep:
    """The run or the sweep in a folder, be it finished, running, interrupted or failed."""
    folder = Path(folder).absolute()
    if not (folder / SUMMARY).exists() and holds_sweep(folder):
        return Sweep(stored_members(folder), folder)
    return load_run(folder)
