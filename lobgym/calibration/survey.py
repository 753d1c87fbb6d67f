"""Totals over all the data, and checks that it suits a model."""

import math
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lobgym.data.locate import overlap
from lobgym.data.options import same_symbol, several_symbols
from lobgym.data.table import depth_of, tick_size_of
from lobgym.errors import LobgymError

LARGE_TICK_SPREAD, SMALL_TICK_SPREAD = 1.6, 4.0


@dataclass
class Survey:
    """Cheap totals over sessions. `events` and `trades` count rows."""

    tick_size: float
    levels: int
    symbol: str | None
    price: float
    """The last bid."""
    events: int
    trades: int
    seconds: float
    quoted_seconds: float
    spread_seconds: float
    files: list[str]
    spans: list[tuple[str | None, float, float, str]] = field(repr=False)
    """Each session's date, first time, last time and file."""

    @classmethod
    def of(cls, session: pd.DataFrame) -> "Survey":
        time, bid = session["time"].to_numpy(), session["bid"].to_numpy()
        tick_size, held = tick_size_of(session), np.diff(time, append=time[-1])
        spread = np.rint((session["ask"].to_numpy() - bid) / tick_size)
        quoted = np.isfinite(spread)
        files = [str(name) for name in session.attrs.get("source", [])]
        date = f"{session['date'].iloc[0]:%Y-%m-%d}" if "date" in session else None
        return cls(
            tick_size=tick_size,
            levels=depth_of(session),
            symbol=session.attrs.get("symbol"),
            price=float(bid[quoted][-1]) if quoted.any() else math.nan,
            events=len(session),
            trades=int((session["kind"] == "trade").sum()),
            seconds=float(time[-1] - time[0]),
            quoted_seconds=float(held[quoted].sum()),
            spread_seconds=float((spread * held)[quoted].sum()),
            files=files,
            spans=[(date, float(time[0]), float(time[-1]), files[0] if files else "the table")],
        )

    def add(self, later: "Survey") -> None:
        if not same_symbol(self.symbol, later.symbol):
            raise several_symbols("the files hold", {str(self.symbol), str(later.symbol)})
        for date, first, last, name in later.spans:
            for other_date, other_first, other_last, other in self.spans:
                if date and date == other_date and first < other_last and other_first < last:
                    raise overlap(other, name)
            if not math.isclose(self.tick_size, later.tick_size):
                raise LobgymError(
                    f"the tick size is {self.tick_size:g} at first and {later.tick_size:g} in {name}: "
                    "give tick_size (--tick-size), or fit the two apart"
                )
        self.levels = min(self.levels, later.levels)
        self.symbol = self.symbol or later.symbol
        self.price = later.price if math.isfinite(later.price) else self.price
        self.files += [name for name in later.files if name not in self.files]
        for name in ("events", "trades", "seconds", "quoted_seconds", "spread_seconds", "spans"):
            setattr(self, name, getattr(self, name) + getattr(later, name))

    @property
    def spread_ticks(self) -> float:
        """Weighted by time."""
        return self.spread_seconds / self.quoted_seconds if self.quoted_seconds else math.nan

    def require(
        self,
        model: str,
        *,
        events: int,
        trades: int,
        levels: int = 1,
        spread: tuple[float, float] = (0, math.inf),
        widest: float = math.inf,
    ) -> None:
        """Refuse data that `model` cannot be fitted on, and warn of data that it suits poorly.

        Fewer `events`, `trades` or `levels` are refused, and under five times as many events or trades get
        a warning. So does a mean spread, in ticks, outside `spread`; one above `widest` is refused.
        """
        if not self.quoted_seconds:
            raise LobgymError("the book never has both a bid and an ask for any length of time")
        found = f"{self.events:,} events and {self.trades:,} trades"
        more = "Give more days, a longer window or a busier stock."
        if self.events < events or self.trades < trades:
            raise LobgymError(
                f"too little data: {found}, where {model} needs {events:,} and {trades:,}. {more}"
            )
        misfit = (
            f"the spread averages {self.spread_ticks:.1f} ticks of {self.tick_size:g}, which is too "
            f"{'narrow' if self.spread_ticks < spread[0] else 'wide'} for {model}: use {self._suited(model)}"
        )
        if self.spread_ticks > widest:
            raise LobgymError(misfit)
        if self.levels < levels:
            raise LobgymError(
                f"too few levels: the data has {self.levels} and {model} needs {levels}. "
                "Give deeper files, or use nmzi, which needs only the best quotes."
            )
        if not spread[0] <= self.spread_ticks <= spread[1]:
            warnings.warn(misfit, stacklevel=2)
        if self.events < 5 * events or self.trades < 5 * trades:
            warnings.warn(f"only {found}: the {model} fit will be rough. {more}", stacklevel=2)

    def _suited(self, instead_of: str) -> str:
        if self.spread_ticks < LARGE_TICK_SPREAD:
            choices = ["qr (large tick)", "hawkes (medium tick)"]
        elif self.spread_ticks < SMALL_TICK_SPREAD:
            choices = ["hawkes (medium tick)", "nmzi (small tick)"]
        else:
            choices = ["nmzi (small tick)", "hawkes (medium tick)"]
        return next(choice for choice in choices if choice.split()[0] != instead_of)
