"""Independent pieces of work, run here, on threads or on any executor, with the same result."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from lobgym.errors import LobgymError, whole_number
from lobgym.files import PathLike
from lobgym.progress import progress_bar
from lobgym.runs.checkpoint import Checkpoint, load, save
from lobgym.version import __version__

Piece = TypeVar("Piece")
Result = TypeVar("Result")

MAX_WORKERS = 1024
_IN_FLIGHT_ON_AN_EXECUTOR = 512
_LOCKS: dict[int, AbstractContextManager[bool]] = {}


class _Job(NamedTuple):
    file: Path | None
    stored: bool
    future: Future[Any] | None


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
    executor = _checked(executor)
    store = None if checkpoint is None else Checkpoint(checkpoint, work)

    def start(piece: Piece) -> _Job:
        file = None if store is None else store.path(piece)
        stored = file is not None and file.is_file()
        if stored or executor is None:
            return _Job(file, stored, None)
        return _Job(file, stored, executor.submit(_run, __version__, work, piece))

    with ExitStack() as stack:
        advance = stack.enter_context(progress_bar(label or "", len(pieces), label is not None))
        window = 4 * workers if executor is None else _IN_FLIGHT_ON_AN_EXECUTOR
        jobs: deque[_Job] = deque()
        stack.callback(_keep_finished, jobs)
        if executor is None and workers > 1:
            executor = stack.enter_context(ThreadPoolExecutor(workers, "lobgym"))
        stack.callback(_cancel, jobs)
        for done, piece in enumerate(pieces):
            for ahead in pieces[done + len(jobs) : done + window]:
                jobs.append(start(ahead))
            file, stored, future = jobs[0]
            result = load(file) if file and stored else None
            if result is None:
                result = work(piece) if future is None else future.result()
                if file:
                    save(file, result)
            jobs.popleft()
            advance(1)
            yield result


def _checked(executor: Any) -> Executor | None:
    if executor is None:
        return None
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise LobgymError(f"executor must be a concurrent.futures executor, not {executor!r:.80}")
    is_dask_client = hasattr(executor, "get_executor")
    return executor.get_executor(pure=False) if is_dask_client else executor


def _run(version: str, work: Callable[[Piece], Result], piece: Piece) -> Result:
    if version != __version__:
        raise LobgymError(f"a worker has lobgym {__version__}: install {version} there, as here")
    return work(piece)


def _cancel(jobs: deque[_Job]) -> None:
    for job in reversed(jobs):
        if job.future is not None:
            job.future.cancel()


def _keep_finished(jobs: deque[_Job]) -> None:
    """After an interruption or a failure, save what was finished ahead of its turn."""
    for file, _, future in jobs:
        if file and future and future.done() and not future.cancelled() and future.exception() is None:
            save(file, future.result())
