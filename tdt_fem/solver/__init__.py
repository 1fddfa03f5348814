"""The SNES step, the linear solvers and step control."""
