"""The failures that users see. Each message is complete without a traceback."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_FLAGS = ContextVar("flags", default=False)  # whether the user typed a command
_FROM_PYTHON = "TDT_FEM_CALLED_FROM_PYTHON"


class TdtError(Exception):
    """Base of all expected failures. `exit_status` is what the command line returns."""

    exit_status = 1


class InputError(TdtError, ValueError):
    """A case, a file or an argument cannot be used. Nothing has been solved."""

    exit_status = 2


class SolverError(TdtError):
    """A step did not converge. The steps before it are kept."""


class SetupError(TdtError):
    """The installation lacks something, or the results cannot be written."""


class Interrupted(TdtError):
    """A signal stopped the run, after a checkpoint was written."""

    def __init__(self, message: str, signal_number: int = 2) -> None:
        super().__init__(message)
        self.exit_status = 128 + signal_number


@contextmanager
def naming_flags() -> Iterator[None]:
    """Inside, messages name flags, unless this command works for a call from Python."""
    token = _FLAGS.set(not os.environ.get(_FROM_PYTHON))
    try:
        yield
    finally:
        _FLAGS.reset(token)


def wording_environment() -> dict[str, str]:
    """What makes a command in a child process word its messages as this process does."""
    return {_FROM_PYTHON: either("1", "")}


def either(in_python: str, on_command_line: str) -> str:
    return on_command_line if _FLAGS.get() else in_python


def argument(name: str, value: object = None) -> str:
    """An argument as this user writes it: overwrite=True in Python, --overwrite in a command."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return either(name, flag)
    typed = ",".join(map(str, value)) if isinstance(value, tuple | list) else value
    return either(f"{name}={value!r}", flag if value is True else f"{flag} {typed}")
