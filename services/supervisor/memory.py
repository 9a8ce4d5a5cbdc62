"""Keeping a long-running process no larger than what it uses."""

import ctypes
import platform
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from geomagd.services.supervisor.children import PROCESSES, end_with_parent

T = TypeVar("T")

TRIM_SECONDS = 10
_M_ARENA_MAX = -8


def stay_small(stop: threading.Event) -> None:
    """Have glibc give freed memory back. Call it before the process starts any thread.

    Left alone, glibc gives threads heaps of their own, and keeps each at the size of its busiest moment.
    """
    if platform.libc_ver()[0] != "glibc":
        return
    libc = ctypes.CDLL(None)
    libc.mallopt(_M_ARENA_MAX, 1)

    def trim() -> None:
        while not stop.wait(TRIM_SECONDS):
            libc.malloc_trim(0)

    threading.Thread(target=trim, daemon=True).start()


def in_own_process(work: Callable[..., T], *arguments: Any) -> T:
    """Do rare work in a process that ends with it, so that the libraries it loads do not stay in memory."""
    with ProcessPoolExecutor(1, PROCESSES, end_with_parent) as pool:
        return pool.submit(work, *arguments).result()
