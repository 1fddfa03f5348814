"""A reader for each mesh format gives a `FileMesh`; `formats` lists them."""
