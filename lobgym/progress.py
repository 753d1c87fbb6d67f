"""Progress of long work, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 2.0
_LOG_EVERY_SECONDS = 10.0


@contextmanager
def progress_bar(label: str, total: float, show: bool = True) -> Iterator[Callable[[float], None]]:
    """Yield `advance(amount)`. A terminal gets a bar; a log gets a line now and then, once work is long."""
    if not show:
        yield lambda amount: None
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(label), total=total)
            yield lambda amount: bar.advance(task, amount)
    else:
        done, next_line = 0.0, time.monotonic() + _QUIET_SECONDS

        def advance(amount: float) -> None:
            nonlocal done, next_line
            done += amount
            if time.monotonic() >= next_line:
                print(f"{label}: {min(done / max(total, 1), 1):.0%}", file=sys.stderr, flush=True)
                next_line = time.monotonic() + _LOG_EVERY_SECONDS

        yield advance
