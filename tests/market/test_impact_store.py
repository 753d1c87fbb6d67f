import json

import numpy as np
import pytest

import lobgym
from lobgym.market.impact_store import SHIPPED, measurement_name, stored_impact
from lobgym.market.stationary import stationary_of
from lobgym.models.nmzi.parameters import NMZI


@pytest.mark.parametrize("preset", lobgym.presets())
def test_a_presets_shipped_impact_was_measured_with_this_code(preset):
    saved = json.loads((SHIPPED / f"{preset}.json").read_text())
    assert saved["name"] == measurement_name(lobgym.load_market(preset).without_feedback()), "run make impact"


def test_the_shipped_impact_is_what_a_measurement_gives():
    model = lobgym.load_market("zi-tsla").without_feedback()
    shipped, measured = stored_impact(model, pytest.fail)[0], stationary_of(model)._measure_impact()[0]
    for name in shipped.dtype.names:
        np.testing.assert_allclose(shipped[name], measured[name], atol=2e-4)  # the rounding of a weight


def test_other_parameters_or_code_are_measured_anew_but_another_price_is_not():
    class Variant(NMZI):
        __module__ = NMZI.__module__

    model = lobgym.load_market("zi-tsla")
    assert measurement_name(model.replace(price=50.0)) == measurement_name(model)
    assert measurement_name(model.replace(market_rate=0.045)) != measurement_name(model)
    assert measurement_name(Variant(**model.model_dump())) != measurement_name(model)
