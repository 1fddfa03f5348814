"""How a reader refuses a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tdt_fem.runtime.errors import InputError


class Fault(Exception):
    """The cause of a refusal and its remedy. `faults_of` adds the file's name."""


@contextmanager
def faults_of(path: Path) -> Iterator[None]:
    try:
        yield
    except Fault as fault:
        raise InputError(f"{path}: {fault}.") from None


def damaged(what: str) -> Fault:
    return Fault(f"{what}, so the file is truncated or damaged. Export or copy it again")


def require_at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise Fault(f"it has more than {limit:,} {what}, which is the limit. Use a smaller one")
