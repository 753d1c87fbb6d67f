"""The micro-price: the expected future move of the mid from a given book, measured on the model itself.

It is the least-squares fixed point of "the move over the next rows, plus what is expected from there".
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from lobgym.calibration.moments import last_moved_up
from lobgym.calibration.qr.refine import RUN_EVENTS
from lobgym.models.qr.parameters import QR, QUEUE_NODES, SPREAD_CLASSES
from lobgym.montecarlo.simulate import simulate

_RUNS, _ROWS_AHEAD = 12, 100
_SMOOTHING = 1000.0  # in rows: a node with fewer is extrapolated from its neighbours
_SHAPE = (SPREAD_CLASSES, QUEUE_NODES, QUEUE_NODES)


def expected_moves(model: QR, effort: float, seeds: Iterator[int]) -> list[float]:
    """The parameter of that name, for a `model` without feedback."""
    bend, same = np.diff(np.eye(QUEUE_NODES), 2, axis=0), np.eye(QUEUE_NODES)
    roughness = np.kron(bend.T @ bend, same) + np.kron(same, bend.T @ bend)
    matrix = _SMOOTHING * np.kron(np.eye(SPREAD_CLASSES), roughness) + np.eye(math.prod(_SHAPE))
    moves = np.zeros(len(matrix))
    for _ in range(math.ceil(_RUNS * effort)):
        mid, nodes = _books(model, simulate(model, events=RUN_EVENTS, seed=next(seeds), levels=1))
        now, later = nodes[:-_ROWS_AHEAD], nodes[_ROWS_AHEAD:]
        matrix += (now.T @ (now - later)).toarray()
        moves += now.T @ (mid[_ROWS_AHEAD:] - mid[:-_ROWS_AHEAD])
    return np.clip(np.linalg.solve(matrix, moves), -100, 100).round(3).tolist()


def _books(model: QR, table: pd.DataFrame) -> tuple[np.ndarray, sparse.csr_array]:
    """Each row's mid in ticks, and its weight on each node as the kernel interpolates them."""
    bid, ask = (np.rint(table[side].to_numpy() / model.tick_size) for side in ("bid", "ask"))
    up, queues = last_moved_up(bid + ask), table[["bid_size", "ask_size"]].to_numpy().T
    places = np.log2(np.where(up, queues, queues[::-1]) / model.queue_nodes[0])
    (down, right), (row, column) = np.modf(np.clip(places, 0, QUEUE_NODES - 1.000001))
    first = np.ravel_multi_index((ask - bid > 1, row.astype(int), column.astype(int)), _SHAPE)
    columns = first[:, None] + [0, 1, QUEUE_NODES, QUEUE_NODES + 1]
    weights = np.stack([(1 - down) * (1 - right), (1 - down) * right, down * (1 - right), down * right], 1)
    weights *= np.where(up, 1, -1)[:, None]
    entries = weights.ravel(), columns.ravel(), 4 * np.arange(len(table) + 1)
    return (bid + ask) / 2, sparse.csr_array(entries, shape=(len(table), math.prod(_SHAPE)))
