"""The failures that users see. Each message is complete without a traceback."""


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
