"""Users' own meshes and orientation tables.

A reader for each format gives a `RawMesh`. Everything after that is the same for all of them.
"""

from tdt_fem.geometry.files.load import mesh_from_file

__all__ = ["mesh_from_file"]
