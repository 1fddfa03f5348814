"""One figure in a file that the user names."""

import re
from pathlib import Path

from matplotlib.figure import Figure

from tdt_fem.results.drawing.options import DEFAULT_DPI
from tdt_fem.runtime.errors import InputError, SetupError, argument
from tdt_fem.runtime.files import replacing

_MARKS = {"png": rb"\x89PNG", "pdf": rb"%PDF-", "svg": rb"(?s)(<[?!].*)?<svg"}


class PictureFile:
    """Made before the work starts, so that a bad name is refused at once."""

    def __init__(self, path: str | Path) -> None:
        self.path, named = Path(path), argument("picture", str(path))
        self._format = self.path.suffix.lower().removeprefix(".")
        if self._format not in DEFAULT_DPI:
            raise InputError(f"{named}: the name must end in .png, .pdf or .svg.")
        if self.path.exists() and not self._may_be_replaced():
            raise InputError(
                f"{named}: this exists and is no {self._format.upper()} picture, so it is kept. "
                "Choose another name."
            )
        self.dpi = DEFAULT_DPI[self._format]

    def _may_be_replaced(self) -> bool:
        if not self.path.is_file():
            return False
        with self.path.open("rb") as file:
            opening = file.read(1000)
        return not opening or bool(re.match(_MARKS[self._format], opening))

    def save(self, figure: Figure) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self.path) as file:
                figure.savefig(file, format=self._format, dpi=self.dpi)
        except OSError as error:
            raise SetupError(f"The picture cannot go to {self.path}: {error.strerror}.") from None
