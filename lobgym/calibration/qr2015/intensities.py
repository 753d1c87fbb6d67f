"""From counts to intensities: the paper's estimator (section 2.3.2), and one that keeps the data's queues."""

from typing import Any

import numpy as np

from lobgym.models.qr2015.parameters import QR2015, QUEUES, Intensities, PoissonRates

_EVENTS_PER_ESTIMATE = 200
_TIME_PER_ESTIMATE = 0.005  # of the whole: sizes that were visited only briefly would get huge rates
_EVENTS_WHEN_EMPTY = 20
_TIME_COVERED = 0.999
_LEAST_RATE, _MOST_RATE = 1e-6, 1e5
_SECONDS, _MET, _CROSSED = 0, slice(1, 4), slice(4, 7)


def estimate(counts: np.ndarray, refined: bool) -> dict[str, Any]:
    """The tables of every variant, from `count`'s array."""
    independent, conditional, poisson = [], [], []
    for queue in range(QUEUES):
        seconds = counts[queue, :, :, _SECONDS].sum(axis=0)
        longest = max(int(np.searchsorted(seconds.cumsum(), _TIME_COVERED * seconds.sum())), 2)
        by_condition = counts[queue, :, : longest + 1]
        whole = by_condition.sum(axis=0)
        rates, events, density = _pooled(whole, refined)
        balance = _balance(rates, density) if refined else np.ones_like(rates)
        independent.append(_rounded(rates * balance, events))
        conditional.append(
            [
                _rounded(pooled[0] * balance, pooled[1])
                for part in by_condition
                for pooled in [_pooled(part if _is_enough(part) else whole, refined)]
            ]
        )
        poisson.append(_poisson(independent[-1], whole[:, _SECONDS]))
    return {
        "independent": independent,
        "first_queue": conditional[0],
        "second_queue": conditional[1][:2],
        "poisson": poisson,
    }


def rescaled(model: QR2015, pace: float = 1.0, trades: float = 1.0) -> QR2015:
    """Scale adds and removals by `pace`, and trades by `trades`. Invariant distributions are unchanged."""

    def table(old: Intensities) -> Intensities:
        removals = pace * np.add(old.cancel, old.trade)
        traded = np.minimum(trades * np.array(old.trade), removals)
        return _rounded(
            np.stack([pace * np.array(old.add), removals - traded, traded], 1), np.array(old.events)
        )

    names = ("independent", "first_queue", "second_queue")
    tables = {name: [table(old) for old in getattr(model, name)] for name in names}
    return model.replace(
        **tables, poisson=[_poisson(new, new.invariant_law()) for new in tables["independent"]]
    )


def time_shares(counts: np.ndarray, queue: int, sizes: int) -> np.ndarray:
    """The share of the time that the data spent at each of a queue's first `sizes` sizes."""
    seconds = counts[queue, :, :, _SECONDS].sum(axis=0)
    return seconds[:sizes] / seconds.sum()


def first_queue_misfit(counts: np.ndarray, refined: bool) -> float:
    """The total variation between the first queue's invariant distribution and the data's."""
    distribution = estimate(counts, refined)["independent"][0].invariant_law()
    return round(float(1 - np.minimum(distribution, time_shares(counts, 0, len(distribution))).sum()), 4)


def _is_enough(counts: np.ndarray) -> bool:
    return bool(counts[1:, _MET].sum() >= _EVENTS_PER_ESTIMATE and counts[1:, _SECONDS].sum() > 0)


def _pooled(counts: np.ndarray, refined: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rates, the events behind them, and seconds per size. Sizes seldom seen share one estimate."""
    needed = np.array([_EVENTS_PER_ESTIMATE, _TIME_PER_ESTIMATE * counts[1:, _SECONDS].sum()])
    totals = np.stack([counts[:, _MET].sum(axis=1), counts[:, _SECONDS]], axis=1).cumsum(axis=0)
    starts = [1]
    for size in range(1, len(counts) - 1):
        if (np.minimum(totals[size] - totals[starts[-1] - 1], totals[-1] - totals[size]) > needed).all():
            starts.append(size + 1)
    widths = np.diff([*starts, len(counts)])
    bins = np.append(0, np.repeat(np.arange(len(starts)), widths))  # an empty queue borrows from the first
    sums = np.add.reduceat(counts, starts)[bins]
    density = sums[:, _SECONDS] / widths[bins]
    if counts[0, _MET].sum() >= _EVENTS_WHEN_EMPTY and counts[0, _SECONDS] > 0:
        sums[0] = counts[0]
    density[0] = counts[0, _SECONDS]
    rates = sums[:, _CROSSED if refined else _MET] / np.maximum(sums[:, [_SECONDS]], 1e-9)
    return rates, sums[:, _MET].sum(axis=1), density


def _balance(rates: np.ndarray, density: np.ndarray) -> np.ndarray:
    """Factors on `rates`, for adds, that make the invariant distribution match the data's time by size.

    The paper's estimator has that property only if the reference price seldom moves. Otherwise the first
    queue's adds outnumber its removals, since a move hands a long queue on to the second.
    """
    factors = np.ones_like(rates)
    outflow = rates[1:, 1:].sum(axis=1) * density[1:]
    inflow = rates[:-1, 0] * density[:-1]
    known = (inflow > 0) & (outflow > 0)
    factors[:-1, 0][known] = outflow[known] / inflow[known]
    return factors


def _rounded(rates: np.ndarray, events: np.ndarray) -> Intensities:
    rates = np.clip(rates, [_LEAST_RATE, _LEAST_RATE, 0], _MOST_RATE)
    rates[0, 1:] = 0
    add, cancel, trade = (tuple(float(f"{rate:.4g}") for rate in column) for column in rates.T)
    return Intensities(add=add, cancel=cancel, trade=trade, events=tuple(events.tolist()))


def _poisson(table: Intensities, seconds: np.ndarray) -> PoissonRates:
    """The baseline with the same flows, over `seconds` spent at each size."""
    exposures = np.maximum([seconds.sum(), seconds @ np.arange(len(seconds)), seconds[1:].sum()], 1e-9)
    rates = np.clip(seconds @ table.rates() / exposures, [_LEAST_RATE, _LEAST_RATE, 0], [1e5, 900, 1e5])
    add, cancel, trade = (float(f"{rate:.4g}") for rate in rates)
    return PoissonRates(add=add, cancel_each=cancel, trade=trade)
