"""Independent pieces of work, run here, on threads or on any executor, with the same result."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack
from typing import TypeVar

from lobgym.checkpoint import Checkpoint
from lobgym.errors import LobgymError, whole_number
from lobgym.files import PathLike
from lobgym.progress import progress_bar

Piece = TypeVar("Piece")
Result = TypeVar("Result")

MAX_WORKERS = 1024
_IN_FLIGHT_ON_AN_EXECUTOR = 512
_LOCKS: dict[int, AbstractContextManager[bool]] = {}


def process_lock() -> AbstractContextManager[bool]:
    """For work that uses what all threads share. A forked child gets its own, as the parent's may be held."""
    return _LOCKS.setdefault(os.getpid(), threading.RLock())


def chunks(count: int, size: int) -> list[range]:
    """`size` must not depend on the workers, or sums would be taken in another order."""
    return [range(first, min(first + size, count)) for first in range(0, count, size)]


def map_in_order(
    work: Callable[[Piece], Result],
    pieces: Sequence[Piece],
    workers: int = 1,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    label: str | None = None,
) -> Generator[Result, None, None]:
    """`work(piece)` for each piece, in order, with a progress bar if there is a `label`.

    With a `checkpoint` folder, results must be arrays or dicts of arrays; those already there are not redone.
    """
    workers = whole_number("workers", workers, 1, MAX_WORKERS)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise LobgymError(f"executor must be a concurrent.futures executor, not {executor!r:.80}")
    store = None if checkpoint is None else Checkpoint(checkpoint, work)
    with ExitStack() as stack:
        advance = stack.enter_context(progress_bar(label or "", len(pieces), label is not None))
        window = _IN_FLIGHT_ON_AN_EXECUTOR if executor else 4 * workers
        if executor is None and workers > 1:
            executor = stack.enter_context(ThreadPoolExecutor(workers))
        running: deque[Future[Result] | None] = deque()
        stack.callback(lambda: [future.cancel() for future in running if future is not None])
        for done, piece in enumerate(pieces):
            for ahead in pieces[done + len(running) : done + window]:
                wanted = store is None or not store.has(ahead)
                running.append(executor.submit(work, ahead) if executor and wanted else None)
            future = running.popleft()
            if future is None and store is not None and store.has(piece):
                result = store.load(piece)
            else:
                result = work(piece) if future is None else future.result()
                if store is not None:
                    store.save(piece, result)
            advance(1)
            yield result
