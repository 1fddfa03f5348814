"""When a run has to write a checkpoint, and when it has to stop: signals and the wall clock."""

import math
import re
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tdt_fem.runtime.errors import InputError, Interrupted
from tdt_fem.runtime.launch import kills_at_once

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
OUT_OF_TIME = 124  # the exit status, as that of timeout(1)
CHECKPOINT_SHARE = 0.03  # of the run's time, at most, for those written in case of a sudden kill
_SECONDS = {"": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}


def seconds_in(duration: float | str, name: str) -> float:
    """From seconds, "90 min", "1h30m", or a clock as Slurm writes it: [days-][hours:]min:sec."""
    text, seconds = str(duration).strip().lower(), math.nan
    term = r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*(sec|min|[smhd])\s*"
    if clock := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):([0-5]\d)", text):
        parts = zip(clock.groups("0"), (86_400, 3600, 60, 1), strict=True)
        seconds = sum(int(number) * size for number, size in parts)
    elif re.fullmatch(f"(?:{term})+", text):
        seconds = sum(float(number) * _SECONDS[unit] for number, unit in re.findall(term, text))
    elif re.fullmatch(term, text + "s"):
        seconds = float(text)
    if not 0 < seconds < math.inf:
        raise InputError(
            f"{name} = {duration}: give a time above 0, such as 3600 (seconds), 90min, 4h or "
            "3:50:00."
        )
    return seconds


class Watch:
    """All ranks call `stop` and `checkpoint_due` together, and get the same answer."""

    def __init__(self, comm: Any, interval: float, started: float, max_time: float) -> None:
        self._comm, self._interval, self._max_time = comm, interval, max_time
        self._deadline = started + max_time
        self._signal = 0
        self._saved_at = self._looked_at = time.monotonic()
        self._saving = 0.0  # seconds that the last checkpoint took
        self._blind = 0.0  # the longest time between two looks at the clock
        self.has_advanced = False  # until then the clock stops nothing, or a run might never end

    @contextmanager
    def deferring_signals(self) -> Iterator[None]:
        earlier = {}
        if threading.current_thread() is threading.main_thread():
            earlier = {number: signal.signal(number, self._note) for number in SIGNALS}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, number: int, _: object) -> None:
        self._signal = number

    def stop(self) -> int:
        """The signal that asks for a stop, -1 if time is running out, or else 0."""
        now = time.monotonic()
        self._blind, self._looked_at = max(self._blind, now - self._looked_at), now
        reserve = 2 * (self._blind + self._saving) + min(0.05 * self._max_time, 30)
        late = self.has_advanced and now + reserve >= self._deadline
        number, late = self._comm.allreduce((self._signal, late), op=max)
        return int(number) or -late

    def error(self, stop: int, strain: float) -> Interrupted:
        if stop > 0:
            name = signal.Signals(stop).name
            return Interrupted(f"{name} stopped the run at strain {strain:.6g}.", stop)
        error = Interrupted(f"The time limit stopped the run at strain {strain:.6g}.")
        error.exit_status = OUT_OF_TIME
        return error

    def checkpoint_due(self) -> bool:
        interval = self._interval
        if kills_at_once():  # there may be no time for one later
            interval = min(interval, self._saving / CHECKPOINT_SHARE)
        return bool(self._comm.allreduce(time.monotonic() - self._saved_at >= interval, op=max))

    @contextmanager
    def saving(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._saved_at = time.monotonic()
        self._saving = self._saved_at - began
