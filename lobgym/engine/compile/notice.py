"""One line on standard error when a process first compiles, so that the wait is not taken for a hang."""

import sys
from contextlib import suppress
from functools import cache
from typing import Any

_NOTICE = "lobgym: compiling on first use, which takes 10 to 20 s for each model. Later runs use the cache."


@cache
def announce_first_compilation() -> None:
    """numba reports a compilation only after its cache has missed."""
    with suppress(ImportError, AttributeError):  # a numba without this event costs only the notice
        from numba.core import event

        class Notice(event.Listener):
            said = False

            def on_start(self, compilation: Any) -> None:
                if not self.said and hasattr(compilation.data["dispatcher"], "code_hash"):
                    self.said = True
                    with suppress(OSError, ValueError):  # standard error may be closed
                        print(_NOTICE, file=sys.stderr, flush=True)

            def on_end(self, compilation: Any) -> None:
                pass

        event.register("numba:compile", Notice())
