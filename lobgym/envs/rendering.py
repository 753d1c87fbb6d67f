"""How an environment is rendered, and how a notebook finds it under its wrappers."""

from typing import Any

import gymnasium

from lobgym.display.ladder import Ladder
from lobgym.display.screen import Screen, notebook_shell
from lobgym.display.text import as_text
from lobgym.errors import LobgymError, unknown
from lobgym.market.view import MarketView

RENDER_MODES = ("ansi", "rgb_array", "human")
RENDER_FPS = 10


class Renderer:
    """It loads and draws nothing until `render` is called."""

    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in RENDER_MODES:
            raise unknown("render_mode", mode, RENDER_MODES)
        self._mode = mode
        self._screen = Screen(RENDER_FPS) if mode == "human" else None
        if (shell := notebook_shell()) is not None:
            shell.display_formatter.formatters["text/html"].for_type(gymnasium.Wrapper, _wrapped_html)

    def render(self, ladder: Ladder) -> Any:
        if self._screen is not None:
            return self._screen.show(ladder)
        if self._mode == "ansi":
            return as_text(ladder)
        if self._mode is None:
            raise LobgymError(
                f"to render, make the environment with a render_mode: {', '.join(RENDER_MODES)}"
            )
        from lobgym.display.picture import as_picture

        return as_picture(ladder)


def _wrapped_html(wrapper: gymnasium.Wrapper) -> str | None:
    """Wrappers forward no attributes, so the notebook is told to look inside. Others' stay as they are."""
    if hasattr(wrapper, "_repr_html_"):
        return wrapper._repr_html_()
    inner: object = wrapper.unwrapped
    return inner._repr_html_() if isinstance(inner, MarketView) else None
