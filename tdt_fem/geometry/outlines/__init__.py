"""The outline of a mesh, or its surface: what is driven, holes, cracks and stairs."""
