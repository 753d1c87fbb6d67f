import pytest

from lobgym.studies import calibration


@pytest.fixture(scope="module", autouse=True)
def no_verdict():
    """These tests are about fits. A verdict on each would take longer than the fit, and has its own tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(calibration, "with_verdict", lambda model, source: model)
        yield
