"""Show successive ladders in a notebook or a terminal."""

import sys
import time
import uuid
from typing import Any

from lobgym.display.html import as_html
from lobgym.display.ladder import Ladder
from lobgym.display.text import as_text


def notebook_shell() -> Any:
    """The running notebook's shell, or None. It does not load IPython to find out."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


class Screen:
    """Updates one ladder in place in a notebook cell. Elsewhere it prints each ladder."""

    def __init__(self, frames_per_second: float) -> None:
        self._gap = 1 / frames_per_second
        self._name = uuid.uuid4().hex
        self._cell: int | None = None
        self._shown_at = 0.0

    def show(self, ladder: Ladder) -> None:
        shell = notebook_shell()
        if shell is not None or sys.stdout.isatty():  # nobody watches a pipe
            time.sleep(min(max(self._shown_at + self._gap - time.monotonic(), 0), self._gap))
            self._shown_at = time.monotonic()
        if shell is None:
            print(as_text(ladder), flush=True)
            return
        from IPython.display import display

        forms = {"text/html": as_html(ladder), "text/plain": as_text(ladder)}
        cell = shell.execution_count
        display(forms, raw=True, display_id=f"{self._name}-{cell}", update=cell == self._cell)
        self._cell = cell
