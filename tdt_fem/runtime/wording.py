"""Numbers and lists as they read in a message."""

from collections.abc import Iterable
from itertools import islice


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Iterable[object]) -> str:
    """The first few items."""
    first = [str(item)[:40] for item in islice(items, 7)]
    return ", ".join(first[:6]) + (" and more" if first[6:] else "")


def figure(value: float) -> str:
    """Whole from 10 on, and with two digits below, so that nothing small reads as 0."""
    return f"{value:,.0f}" if 10 <= abs(value) < 1e12 else f"{value:.2g}"
