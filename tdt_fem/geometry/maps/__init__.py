"""From an EBSD map to its grains, and to their mesh."""
