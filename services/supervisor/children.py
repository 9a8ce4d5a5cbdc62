"""Keeping child processes running, and making sure that none outlives its supervisor."""

import ctypes
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.process import BaseProcess

log = logging.getLogger(__name__)

FIRST_DELAY, LONGEST_DELAY = 0.5, 30.0
HEALTHY_SECONDS = 60
STOP_SECONDS = 8
_PR_SET_PDEATHSIG = 1
_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}

# Forked children share the libraries that the supervisor has loaded, which saves memory and start-up time.
PROCESSES = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


@dataclass
class Child:
    name: str
    work: Callable[[], None]
    final: bool = False
    """When it ends of its own accord, everything stops. It is restarted only if a signal killed it."""
    stop_last: bool = False

    process: BaseProcess | None = None
    started: float = 0
    delay: float = 0
    restart_at: float = 0


def supervise(
    children: Sequence[Child],
    changed: Callable[[dict[str, int | None]], None],
    between: Callable[[], None] = lambda: None,
) -> int:
    """Run until a signal arrives or a final child ends, and return an exit code.

    `changed` is told the children's process ids whenever one is new. `between` is called ten times a second.
    """
    signals: list[int] = []
    for number in _STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # respect nohup
            signal.signal(number, lambda received, _frame: signals.append(received))
    try:
        while not signals:
            for child in children:
                if child.process and (code := child.process.exitcode) is not None and not signals:
                    if child.final and code >= 0:
                        return code
                    _plan_restart(child, code)
            due = [child for child in children if not child.process and time.monotonic() >= child.restart_at]
            for child in due:
                _start(child)
            if due:
                changed({child.name: child.process.pid if child.process else None for child in children})
            between()
            time.sleep(0.1)
        log.info("stopping")
        return 0
    finally:
        _stop([child.process for child in children if child.process and not child.stop_last])
        _stop([child.process for child in children if child.process and child.stop_last])


def _start(child: Child) -> None:
    process = PROCESSES.Process(target=_bound_to_parent, args=(child.work, os.getpid()), name=child.name)  # type: ignore[attr-defined]
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)  # until the child has dropped our handlers
    try:
        process.start()
    finally:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    child.process, child.started = process, time.monotonic()


def _plan_restart(child: Child, code: int) -> None:
    healthy = time.monotonic() - child.started > HEALTHY_SECONDS
    child.delay = FIRST_DELAY if healthy or not child.delay else min(2 * child.delay, LONGEST_DELAY)
    child.process, child.restart_at = None, time.monotonic() + child.delay
    how = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
    log.warning("%s %s; restarting it in %g s", child.name, how, child.delay)


def _stop(processes: list[BaseProcess]) -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + STOP_SECONDS
    for process in processes:
        process.join(max(deadline - time.monotonic(), 0))
        process.kill()
        process.join()


def _bound_to_parent(work: Callable[[], None], parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the supervisor hears Ctrl-C, and stops us in order
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    end_with_parent()
    if sys.platform != "linux":
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    if os.getppid() == parent:
        work()


def end_with_parent() -> None:
    """On Linux, have this process killed when the one that started it ends."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
