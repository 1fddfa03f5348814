"""Tables of orientations; `orientation_table` is the way in."""
