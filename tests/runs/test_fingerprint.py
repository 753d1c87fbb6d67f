"""Saved work is never reused after something that it depends on has changed."""

import importlib
import sys

import pytest

import lobgym
from lobgym.market.venue import Venue
from lobgym.runs import fingerprint
from lobgym.runs.fingerprint import digest


@pytest.fixture
def modules(tmp_path, monkeypatch):
    """Writes a user's modules, and forgets them afterwards."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in [name for name in sys.modules if name.startswith("my_")]:
            del sys.modules[name]
        fingerprint._release.cache_clear()
        importlib.invalidate_caches()

    def write(**sources):
        for name, source in sources.items():
            path = tmp_path / f"{name.replace('__', '/')}.py"
            path.parent.mkdir(exist_ok=True)
            path.write_text(source)
        forget()

    yield write
    forget()


@pytest.mark.parametrize(
    "agent",
    [
        "import my_config\ndef agent(seen): return my_config.GAIN",
        "import my_config\ndef agent(seen): return getattr(my_config, 'GAIN')",
        "import my_helper\ndef agent(seen): return my_helper.gain()",
        "def agent(seen):\n    import my_config\n    return my_config.GAIN",
        "def agent(seen):\n    from my_config import GAIN\n    return GAIN",
        "import my_config\nclass Agent(dict):\n    pass\nagent = Agent()\nagent.config = my_config",
        "import my_config, numba\n@numba.njit\ndef agent(seen): return my_config.GAIN",
    ],
)
def test_a_value_set_in_a_users_module_counts(modules, agent):
    def after_setting(gain):
        helper = "import my_config\ndef gain(): return my_config.GAIN"
        modules(my_config="GAIN = 0.0", my_helper=helper, my_agent=agent)
        importlib.import_module("my_config").GAIN = gain
        return digest(importlib.import_module("my_agent").agent)

    assert after_setting(0.5) == after_setting(0.5) != after_setting(1.0)


def test_an_environment_variable_that_the_agent_reads_counts(modules, monkeypatch):
    modules(my_agent="import os\ndef agent(seen): return float(os.environ['MY_GAIN'])")
    agent, found = importlib.import_module("my_agent").agent, []
    for gain in "112":
        monkeypatch.setenv("MY_GAIN", gain)
        found.append(digest(agent))
    assert found[0] == found[1] != found[2]


def test_an_agent_that_is_installed_like_a_library_counts_by_its_file(modules, monkeypatch, tmp_path):
    monkeypatch.setattr(fingerprint, "_LIBRARY_FOLDERS", (str(tmp_path),))

    def installed(gain):
        modules(my_agent=f"def agent(seen): return {gain}")
        return digest(importlib.import_module("my_agent").agent)

    assert installed(1) == installed(1) != installed(2)


def test_a_model_outside_the_package_counts_by_its_kernel_and_tables(modules):
    parameters = lobgym.load_market("qr-msft").model_dump()

    def with_constants(in_kernel, in_tables):
        modules(
            my_rates=f"RATE = {in_kernel}",
            my_model__parameters="from lobgym.models.qr.parameters import QR\nclass Mine(QR): pass",
            my_model__kernel="from my_rates import RATE",
            my_model__tables="import numpy as np\n"
            f"def build_tables(model): return np.array([({in_tables},)], [('gap', 'f8')])",
        )
        return digest(Venue(importlib.import_module("my_model.parameters").Mine(**parameters), {}))

    assert with_constants(1, 1) == with_constants(1, 1)
    assert len({with_constants(1, 1), with_constants(2, 1), with_constants(1, 2)}) == 3


def test_a_checkpoint_is_not_reused_after_a_modules_value_changed(modules, tmp_path, short):
    modules(
        my_config="GAIN = 0.0", my_agent="import my_config\ndef agent(seen): return [my_config.GAIN, 0, 0]"
    )
    agent = importlib.import_module("my_agent").agent

    def rows(**how):
        return lobgym.benchmark("lobgym/QR-Execution-v0", [agent], 4, **short, **how)

    before = rows(checkpoint=tmp_path / "pieces")
    rows(checkpoint=tmp_path / "pieces")
    assert len(list((tmp_path / "pieces").iterdir())) == 1
    sys.modules["my_config"].GAIN = 1.0
    assert rows(checkpoint=tmp_path / "pieces").equals(rows())
    assert not before.equals(rows())
