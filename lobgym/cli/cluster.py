"""Options for parallel work and checkpoints."""

from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from lobgym.errors import LobgymError

Workers = Annotated[int, typer.Option(help="Threads on this machine. The result does not depend on them.")]
Scheduler = Annotated[
    str | None,
    typer.Option(help="Run on the Dask cluster whose scheduler has this address.", metavar="ADDRESS"),
]
CheckpointFolder = Annotated[
    Path | None,
    typer.Option(help="Keep finished work in this folder, so that the same command resumes.", metavar="DIR"),
]
_CONNECT_SECONDS = 10


@contextmanager
def executor_at(scheduler: str | None) -> Iterator[Executor | None]:
    """The executor of the Dask cluster at this address, or None without one."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ModuleNotFoundError:
        raise LobgymError("--scheduler needs Dask: install lobgym with its extra 'cluster'") from None
    if not scheduler.strip():
        raise LobgymError("--scheduler is empty: give an address such as tcp://127.0.0.1:8786")
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LobgymError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        try:
            yield client.get_executor(pure=False)
        except (KilledWorker, CancelledError) as error:
            cause = "its workers keep dying" if isinstance(error, KilledWorker) else "it was cancelled there"
            raise LobgymError(f"the cluster at {scheduler} did not finish the work: {cause}") from error
