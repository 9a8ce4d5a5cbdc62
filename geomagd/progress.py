"""Messages and progress bars, all on standard error."""

import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def track(items: Iterable[T], description: str, total: float | None = None) -> Iterable[T]:
    """`items`, with a progress bar while standard error is a terminal."""
    if not sys.stderr.isatty():
        return items
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)

    def tracked() -> Iterable[T]:
        with bar:
            yield from bar.track(items, total=total, description=description)

    return tracked()
