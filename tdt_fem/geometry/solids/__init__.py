"""Voronoi grains, refinement and thin cells in 3D."""
