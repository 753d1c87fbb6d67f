import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The vendors' sample files, which may not be redistributed."""
    folder = os.environ.get("LOBGYM_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set LOBGYM_TEST_DATA to the folder of vendor samples")
    return Path(folder)
