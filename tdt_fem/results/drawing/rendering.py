"""Has one child process render all the scenes of one call, while this one draws other things."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tdt_fem.runtime.errors import SetupError
from tdt_fem.runtime.installation import GET_RENDERING
from tdt_fem.runtime.processes import child_environment, python_command


class NoRendering(SetupError):
    """The machine cannot render off-screen."""


class Renderer(ExitStack):
    """The `pictures` program, which starts with the first job and ends with this context."""

    _jobs = 0

    def start(self, job: dict[str, Any]) -> Iterator[Any]:
        """The job's rasters. It waits only when the first is asked for."""
        self._jobs += 1
        given = self._scratch / f"{self._jobs}.npz"
        made, count, process = given.with_suffix(".npy"), len(job["shades"]), self._process
        np.savez(given, **job)
        os.write(self._pipe[1], f"{given.name}\n".encode())

        def rasters() -> Iterator[Any]:
            while not made.exists():
                if not process.stdout.readline():
                    raise NoRendering(
                        f"No field pictures were drawn ({self._cause()}). {GET_RENDERING}"
                    )
            with made.open("rb") as file:
                for _ in range(count):
                    yield np.load(file)

        return rasters()

    @cached_property
    def _scratch(self) -> Path:
        return Path(self.enter_context(tempfile.TemporaryDirectory()))

    @cached_property
    def _pipe(self) -> tuple[int, int]:
        """Both ends stay open here, or a write to a dead child could kill us with SIGPIPE."""
        ends = os.pipe()
        for end in ends:
            self.callback(os.close, end)
        return ends

    @cached_property
    def _process(self) -> Any:
        with (self._scratch / "log").open("wb") as log:
            process = subprocess.Popen(
                python_command("tdt_fem.results.drawing.pictures", self._scratch),
                stdin=self._pipe[0],
                stdout=subprocess.PIPE,
                stderr=log,
                env=child_environment() | {"PYVISTA_OFF_SCREEN": "true"},
            )
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def _cause(self) -> str:
        if self._process.wait() < 0:
            return "off-screen rendering crashed"
        lines = (self._scratch / "log").read_text(errors="replace").strip().splitlines()
        return lines[-1] if lines else "rendering failed"
