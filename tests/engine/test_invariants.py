import pytest

import lobgym
from benchmarks.invariants import check


@pytest.mark.bounds
@pytest.mark.parametrize("preset", lobgym.presets())
def test_random_own_orders_keep_every_invariant(preset):
    events, orders = check(preset, 400_000)
    assert events >= 400_000
    assert orders > 3000


@pytest.mark.parametrize("preset", ["nmzi-tsla", "qr-msft", "hawkes-aapl", "qr2015-msft"])
@pytest.mark.parametrize(
    "options",
    [{"latency": 0, "self_impact": False}, {"latency": 0.2, "own_flow": "paper", "partial_fills": True}],
)
def test_they_hold_under_other_rules(preset, options):
    assert check(preset, 200_000, **options)[1] > 1000
