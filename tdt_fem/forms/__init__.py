"""Spaces and UFL forms: slip, boundaries and mechanics."""
