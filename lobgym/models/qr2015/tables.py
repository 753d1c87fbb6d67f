"""The 2015 model's parameters, laid out as the kernel reads them."""

import numpy as np

from lobgym.models.qr2015.chains import expected_moves
from lobgym.models.qr2015.parameters import CONDITIONS, QR2015, QUEUES
from lobgym.models.qr2015.queues import TABLES


def build_tables(model: QR2015) -> np.ndarray:
    tables, expected = np.zeros(1, TABLES), expected_moves(model)
    tables["by_queues"][0, : len(expected), : len(expected)] = expected
    for name in ("theta", "theta_reinit", "event_sizes", "small_queue", "large_queue"):
        tables[name] = getattr(model, name)
    for queue in range(QUEUES):
        distribution, conditions = model.invariant_law(queue), model.intensities(queue)
        tables["longest"][0, queue] = len(distribution) - 1
        tables["distributions"][0, queue, : len(distribution)] = distribution.cumsum()
        for condition in range(CONDITIONS):
            rates = conditions[condition % len(conditions)].rates()
            tables["rates"][0, queue, : len(distribution), condition] = list(map(tuple, rates.cumsum(axis=1)))
    return tables
