"""What a case asks of its files. Cases do not import the readers, so the package fills these in."""

from collections.abc import Callable

mesh_dimension: Callable[[str, str | None], int | None]  # from the path and geometry.grain_tag
