"""Has a child process render all the rasters of one call, while this one draws other things."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tdt_fem.runtime.errors import SetupError
from tdt_fem.runtime.installation import GET_RENDERING
from tdt_fem.runtime.processes import child_environment, python_command


class NoRendering(SetupError):
    """The machine cannot render off-screen."""


@contextmanager
def rendering(job: dict[str, Any]) -> Iterator[Callable[[], Iterator[Any]]]:
    """Starts a job of the `pictures` program, and gives a function that waits for its rasters."""
    with tempfile.TemporaryDirectory() as scratch:
        given, made, log = (Path(scratch, name) for name in ("job.npz", "rasters.npy", "log"))
        np.savez(given, **job)
        with log.open("wb") as stream:
            process = subprocess.Popen(
                python_command("tdt_fem.results.drawing.pictures", given, made),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=stream,
                env=child_environment() | {"PYVISTA_OFF_SCREEN": "true"},
            )

        def rasters() -> Iterator[Any]:
            if status := process.wait():
                lines = log.read_text(errors="replace").strip().splitlines() or ["rendering failed"]
                cause = "off-screen rendering crashed" if status < 0 else lines[-1]
                raise NoRendering(f"No field pictures were drawn ({cause}). {GET_RENDERING}")
            with made.open("rb") as file:
                for _ in job["shades"]:
                    yield np.load(file)

        try:
            yield rasters
        finally:
            process.kill()
            process.wait()
