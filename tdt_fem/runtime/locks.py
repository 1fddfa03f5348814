"""Locks that keep two runs out of one folder, on any file system.

flock is used where it works, since it ends with its process. Lustre is often mounted without it.
There a claim file names the holder, who keeps it fresh.
"""

import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

HEARTBEAT = 20  # seconds between two touches of a claim
STALE = 600  # seconds without one, after which a claim from another machine has lapsed


def flock(file: IO[Any], wait: bool, shared: bool = False) -> bool | None:
    """Lock an open file until it is closed. False if it is held, None if there are no locks."""
    mode = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    try:
        fcntl.flock(file, mode if wait else mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


def claim_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.claim")


@contextmanager
def holding(path: Path) -> Iterator[bool]:
    """Try for the lock file `path`, and tell whether it was had."""
    with path.open("a") as file:
        had = flock(file, wait=False)
        if had is False:  # `is_held` takes it for an instant
            time.sleep(0.2)
            had = flock(file, wait=False)
        if had is None:
            with _claiming(claim_of(path)) as claimed:
                yield claimed
        else:
            yield had


def is_held(path: Path) -> bool:
    with suppress(OSError), path.open() as file:
        return flock(file, wait=False, shared=True) is False or _stands(claim_of(path))
    return False


def _stands(claim: Path) -> bool:
    try:
        host, _, process = claim.read_text(encoding="utf-8").rpartition(" ")
        fresh = time.time() - claim.stat().st_mtime < STALE
        if host == socket.gethostname() and process.isdigit():
            os.kill(int(process), 0)  # sends nothing; it only asks whether the process is there
            return True
        return fresh
    except PermissionError:  # another user's
        return True
    except (OSError, ValueError):
        return False


@contextmanager
def _claiming(claim: Path) -> Iterator[bool]:
    if claim.exists() and not _stands(claim):
        claim.unlink(missing_ok=True)
    try:
        with claim.open("x", encoding="utf-8") as file:
            file.write(f"{socket.gethostname()} {os.getpid()}")
    except FileExistsError:
        yield False
        return
    done = threading.Event()

    def keep_fresh() -> None:
        while not done.wait(HEARTBEAT):
            with suppress(OSError):
                os.utime(claim)

    threading.Thread(target=keep_fresh, daemon=True).start()
    try:
        yield True
    finally:
        done.set()
        claim.unlink(missing_ok=True)
