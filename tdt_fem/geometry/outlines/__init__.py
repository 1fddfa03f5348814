"""The outline of a plane mesh: what is driven, holes, cracks and stairs."""
