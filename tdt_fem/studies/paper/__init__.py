"""The figures of Piao and Le."""
