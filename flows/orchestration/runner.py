"""Running flows under Prefect while its API answers, and without it while it does not."""

import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import httpx
from prefect import Flow, Task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext

log = logging.getLogger(__name__)

PATIENCE_SECONDS = 3.0
"""How long Prefect may take to start a run before the work goes ahead without it."""


@dataclass
class _Turn:
    """One piece of work, done by whoever claims it first."""

    claim: threading.Lock = field(default_factory=threading.Lock)
    decided: threading.Event = field(default_factory=threading.Event)
    done: threading.Event = field(default_factory=threading.Event)
    error: Exception | None = None


_turn: ContextVar[_Turn | None] = ContextVar("turn", default=None)


def task(retries: int = 0, delay: float = 1) -> Callable[[Callable[..., Any]], Task]:
    """Declare a task. Its arguments are live objects, so nothing is hashed, cached or stored."""
    return lambda body: Task(
        body,
        name=body.__name__.replace("_", "-"),
        retries=retries,
        retry_delay_seconds=delay,
        cache_policy=NO_CACHE,
        persist_result=False,
    )


def step(work: Task, *arguments: Any) -> Any:
    """Run a task, or outside a flow run its bare function."""
    return work(*arguments) if FlowRunContext.get() else work.fn(*arguments)


def once(body: Callable[[], None]) -> None:
    """Do a flow's work, unless a `FlowRunner` that tired of waiting has done it already."""
    turn = _turn.get()
    if turn is None:
        return body()
    if not turn.claim.acquire(blocking=False):
        return None
    turn.decided.set()
    try:
        return body()
    except Exception as error:
        turn.error = error
        raise
    finally:
        turn.done.set()


@cache
def _client() -> httpx.Client:
    """One for all, since making a client reads every trusted certificate."""
    return httpx.Client(limits=httpx.Limits(max_keepalive_connections=0))


def api_answers(timeout: float = 2.0) -> bool:
    try:
        answer = _client().get(f"{os.environ['PREFECT_API_URL'].rstrip('/')}/health", timeout=timeout)
    except (httpx.HTTPError, httpx.InvalidURL):
        return False
    return not answer.is_server_error


class FlowRunner:
    """Runs flows whose bodies go through `once`. Prefect records them, but can never hold them up."""

    def __init__(self, available: threading.Event, bypassed: Callable[[str], None]) -> None:
        self._available = available
        self._bypassed = bypassed
        self._threads: list[threading.Thread] = []

    def run(self, flow: Flow, patience: float = PATIENCE_SECONDS) -> None:
        """Return when the flow's work is done, or raise what it raised."""
        turn = _Turn()
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        if self._available.is_set() and len(self._threads) < 16:
            thread = threading.Thread(target=self._under_prefect, args=(flow, turn), daemon=True)
            thread.start()
            self._threads = [*self._threads, thread]
            turn.decided.wait(patience)
        if turn.claim.acquire(blocking=False):
            self._bypassed(flow.name)
            flow.fn()
            return
        turn.done.wait()
        if turn.error:
            raise turn.error

    def settle(self, seconds: float) -> None:
        """Give Prefect a moment to record how the last runs ended."""
        for thread in self._threads[-2:]:
            thread.join(seconds)

    @staticmethod
    def _under_prefect(flow: Flow, turn: _Turn) -> None:
        _turn.set(turn)
        with suppress(Exception):  # the body's own error is in `turn`; any other is Prefect's
            flow(return_state=True)
        turn.decided.set()
