"""hawkes-aapl against the PyPI package `tick`, on the same 12 dimensions, 8 decays and floor at zero.

    pip install tick
    python benchmarks/hawkes_tick.py

`tick` draws event times alone. lobgym also draws sizes and keeps the book. Each figure is the best of several
rounds, in CPU time.
"""

import time

import numpy as np
from tick.hawkes import SimuHawkesSumExpKernels

import lobgym
from lobgym.models.hawkes.exponentials import jumps, shared_rates

ROUNDS = 7
OUR_EVENTS, TICK_EVENTS = 1_000_000, 20_000


def main() -> None:
    market = lobgym.Market("hawkes-aapl", seed=0)
    market.advance(events=1000)
    kernels = market.model.kernels
    decays = shared_rates(kernels)
    norms = np.ascontiguousarray(jumps(kernels, decays).transpose(2, 0, 1) / decays)
    ours, theirs = [], []
    for seed in range(1, ROUNDS + 1):
        other = SimuHawkesSumExpKernels(
            norms, decays, market.model.base_rates(), max_jumps=TICK_EVENTS, seed=seed, verbose=False
        )
        other.threshold_negative_intensity()
        started = time.process_time()
        other.simulate()
        theirs.append((time.process_time() - started) / other.n_total_jumps)
        started = time.process_time()
        market.advance(events=OUR_EVENTS)
        ours.append((time.process_time() - started) / OUR_EVENTS)
    print(f"tick    {1e9 * min(theirs):8.0f} ns per event")
    print(f"lobgym  {1e9 * min(ours):8.0f} ns per event")
    print(f"ratio   {min(theirs) / min(ours):8.0f} (at least 50)")


if __name__ == "__main__":
    main()
