"""How much memory this job may use."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from tdt_fem.runtime.launch import launched_nodes

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def available_memory() -> tuple[float, str]:
    """In bytes over all nodes, and who sets it, as the start of a sentence about it."""
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    allowed, nodes = min([machine, *_cgroup_limits()]), launched_nodes()
    if nodes > 1:
        return nodes * allowed, f"the {nodes} nodes of this job have"
    return allowed, "this machine has" if allowed == machine else "this job may use"


def _cgroup_limits() -> Iterator[int]:
    """A limit binds from any group above the process: its task, step, job or container."""
    lines = ["0::/", "1:memory:/"]
    with suppress(OSError):
        lines += MEMBERSHIP.read_text(encoding="utf-8").splitlines()
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            path = CGROUPS / controllers / level
            with suppress(OSError, ValueError):  # "max" is no limit
                yield int(
                    (path / ("memory.limit_in_bytes" if controllers else "memory.max")).read_text()
                )
