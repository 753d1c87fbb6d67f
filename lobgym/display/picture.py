"""The ladder as a video frame. Pillow draws it many times faster than matplotlib would."""

from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from lobgym.display.ladder import COLOURS, Ladder, Row

WIDTH, HEIGHT = 704, 512  # multiples of 16, as video encoders want
_MARGIN, _LINE = 16, 22
_SPREAD_Y = 268  # fixed, so that a film does not jump
_PRICE_X, _TICKS_X, _SIZE_X, _BAR_X, _BAR_WIDTH = 104, 164, 244, 258, 190
_INK, _FAINT, _BAND = "#1c2430", "#6b7480", "#eceef1"
_font = cache(ImageFont.load_default)


def as_picture(ladder: Ladder) -> np.ndarray:
    """RGB bytes of shape (HEIGHT, WIDTH, 3)."""
    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    draw = ImageDraw.Draw(image, "RGBA")
    rows, longest = ladder.rows(), ladder.longest()
    top = _SPREAD_Y - _LINE * rows.index(ladder.spread_row())
    _write(draw, _MARGIN, _LINE, ladder.title, _INK, size=17)
    for x, name in ((_PRICE_X, "price"), (_TICKS_X, "ticks"), (_SIZE_X, "shares")):
        _write(draw, x, top - _LINE, name, _FAINT, "rm")
    _write(draw, _BAR_X, top - _LINE, "queue, front first", _FAINT)
    for place, row in enumerate(rows):
        _draw_row(draw, row, top + _LINE * place, longest)
    facts = "     ".join(f"{name} {value}" for name, value in ladder.facts.items())
    _write(draw, _MARGIN, HEIGHT - _LINE + 2, facts, _INK)
    return np.array(image)


def _draw_row(draw: ImageDraw.ImageDraw, row: Row, y: int, longest: int) -> None:
    if row.rung is None:
        draw.rectangle((_MARGIN, y - 9, WIDTH - _MARGIN, y + 9), _BAND)
        _write(draw, _MARGIN + 8, y, row.note, _INK)
        return
    _write(draw, _PRICE_X, y, row.price, COLOURS[row.rung.side], "rm")
    _write(draw, _TICKS_X, y, row.ticks, _FAINT, "rm")
    _write(draw, _SIZE_X, y, row.size, _INK, "rm")
    left = _BAR_X
    for whose, width in row.rung.pieces(_BAR_WIDTH / longest, thinnest=2):
        draw.rectangle(
            (left, y - 7, left + width - 1, y + 7), COLOURS[whose] + ("" if whose == "own" else "88")
        )
        left += width
    _write(draw, _BAR_X + _BAR_WIDTH + 10, y, row.note, _INK)


def _write(
    draw: ImageDraw.ImageDraw, x: int, y: int, text: str, colour: str, anchor: str = "lm", size: int = 14
) -> None:
    draw.text((x, y), text, colour, _font(size), anchor)
