"""Kinetics, defect energies, laws and slip systems: formulas only."""
