"""EBSD maps, as the instruments write them."""
