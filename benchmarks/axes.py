"""Logarithmic axes that span only a decade or two."""

from matplotlib.ticker import LogLocator, NullFormatter


def plain_ticks(*axes):
    """1, 2, 5, 10 and so on. Matplotlib would label one tick, or overlap many."""
    for axis in axes:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
