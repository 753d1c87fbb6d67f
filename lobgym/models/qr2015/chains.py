"""Exact results for two queues at a time, from their generator."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lobgym.models.qr2015.parameters import LONGEST_OUTLOOK, QR2015, QUEUES


def generator(rises: tuple[np.ndarray, np.ndarray], falls: tuple[np.ndarray, np.ndarray]) -> sparse.csc_array:
    """Of two queues that each rise and fall by one, at rates given as [first size, second size]."""
    places = np.arange(rises[0].size).reshape(rises[0].shape)
    lower, upper = (np.s_[:-1, :], np.s_[:, :-1]), (np.s_[1:, :], np.s_[:, 1:])
    steps: list[Any] = [(rises[axis], lower[axis], upper[axis]) for axis in range(2)]
    steps += [(falls[axis], upper[axis], lower[axis]) for axis in range(2)]
    parts = [
        (rates[start].ravel(), places[start].ravel(), places[end].ravel()) for rates, start, end in steps
    ]
    rates, starts, ends = map(np.concatenate, zip(*parts, strict=True))
    jumps = sparse.csc_array((rates, (starts, ends)), shape=(places.size, places.size))
    return jumps - sparse.diags_array(jumps.sum(axis=1))


def first_two_law(model: QR2015) -> np.ndarray:
    """Model IIa's invariant distribution as [first queue, second queue], with the reference price fixed."""
    variant = model.replace(variant="IIa")
    first = variant.intensities(0)[0].rates()[:, None]
    second = np.array([table.rates() for table in variant.intensities(1)])[
        np.minimum(np.arange(len(first)), 1)
    ]
    first = np.broadcast_to(first, second.shape)
    return _invariant_law(first, second)


def first_queues_law(model: QR2015) -> np.ndarray:
    """The variant's invariant distribution as [bid's first queue, ask's], with the reference price fixed."""
    return _invariant_law(*_first_queue_rates(model, np.arange(len(model.independent[0].add))))


def expected_moves(model: QR2015) -> np.ndarray:
    """[bid's first queue, ask's]: the ticks by which the reference price is expected to rise.

    A second queue that becomes the first has its invariant distribution.
    """
    sizes = np.arange(min(len(model.independent[0].add), LONGEST_OUTLOOK + 1))
    if not model.theta:
        return np.zeros((len(sizes), len(sizes)))
    bids, asks = _first_queue_rates(model, sizes)
    rises, falls = _rises_and_falls(bids, asks)
    up = np.zeros_like(rises[0])  # the rate of moves up: the ask runs out, or a bid opens while it is empty
    up[:, 1], up[0, 0] = model.theta * falls[1][:, 1], model.theta * rises[0][0, 0]
    for rates in (falls[1][:, 1], falls[0][1], rises[0][:1, 0], rises[1][:1, 0]):
        rates *= 1 - model.theta
    ending = (up + up.T).ravel() + 1e-12 * asks.max()  # the last term keeps a price that never moves solvable
    drift = spsolve((sparse.diags_array(ending) - generator(rises, falls)).tocsc(), (up - up.T).ravel())
    drift = drift.reshape(up.shape)
    drift = np.clip((drift - drift.T) / 2, -1, 1)

    distributions = [model.invariant_law(queue) for queue in range(QUEUES)]
    inherited = np.ceil(
        np.arange(len(distributions[1])) * model.event_sizes[1] / model.event_sizes[0]
    ).astype(int)
    undone = (1 - model.theta_reinit) * distributions[1] @ drift[0, np.minimum(inherited, sizes[-1])]
    after_move = 1 / (1 - min(undone, 0.5))
    return after_move * drift


def _first_queue_rates(model: QR2015, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bid's and the ask's, as [bid's size, ask's size, kind of event]."""
    tables = np.array([table.rates()[sizes] for table in model.intensities(0)])
    asks = tables[np.searchsorted([0, model.small_queue, model.large_queue], sizes) % len(tables)]
    return asks.transpose(1, 0, 2), asks


def _invariant_law(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    balance = generator(*_rises_and_falls(first, second)).T.tolil()
    balance[0] = 1  # one balance equation follows from the others, and gives way to the total
    return spsolve(balance.tocsc(), np.eye(1, balance.shape[0])[0]).reshape(second.shape[:2])


def _rises_and_falls(first: np.ndarray, second: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    rises = first[..., 0].copy(), second[..., 0].copy()
    return rises, (first[..., 1:].sum(axis=-1), second[..., 1:].sum(axis=-1))
