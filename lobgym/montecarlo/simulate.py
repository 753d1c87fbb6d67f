"""A market's events, as the table that the readers give."""

from typing import Any

import pandas as pd

from lobgym.engine.tape import MAX_LEVELS
from lobgym.errors import whole_number
from lobgym.market.log import MAX_ROWS
from lobgym.market.market import Market
from lobgym.market.options import MarketOptions
from lobgym.models import MarketLike, load_market
from lobgym.settings import checked


def simulate(
    market: MarketLike,
    seconds: float | None = None,
    *,
    events: int | None = None,
    seed: int | None = None,
    levels: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The event table of `market` left alone for `seconds`, or its first `events` rows.

    `levels` is how many prices of each side go with each row: by default those that the model keeps, or 3.
    `options` are those of `Market`.
    """
    checked(MarketOptions, options, "option")  # so that none is taken for an argument of `Market`
    options["own_flow"] = "paper"  # there are no own orders, so their impact need not be measured
    log = True if levels is None else whole_number("levels", levels, 1, MAX_LEVELS)
    run = Market(load_market(market), seed, log=log, **options)
    if events is not None:
        events = whole_number("events", events, 1, MAX_ROWS)
    run.advance(seconds, events=events)
    return run.events().iloc[:events]  # a trade that walks the book is several rows
