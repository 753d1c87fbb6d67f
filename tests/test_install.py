"""The package as a user gets it: outside the checkout, and without torch."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def run(*command, cwd):
    done = subprocess.run(
        [str(word) for word in command], cwd=cwd, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.install
def test_the_wheel_and_the_git_url_benchmark_twap_and_ppo_without_torch(tmp_path):
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    tools = tmp_path / "venv" / "bin"
    run(tools / "pip", "wheel", "--no-deps", ROOT, cwd=tmp_path)
    for source in (next(tmp_path.glob("lobgym-*.whl")), f"git+{ROOT.as_uri()}"):
        run(tools / "pip", "install", "--no-compile", source, cwd=tmp_path)
        installed = run(tools / "pip", "freeze", cwd=tmp_path)
        arguments = "benchmark lobgym/QR-Execution-v0 --agents twap,ppo --episodes 50 --json"
        results = json.loads(run(tools / "lobgym", *arguments.split(), cwd=tmp_path))["results"]
        assert "torch" not in installed
        assert [row["agent"] for row in results] == ["twap", "ppo"]
        assert not list(tools.parent.glob("lib/*/site-packages/agents"))
        run(tools / "pip", "uninstall", "--yes", "lobgym", cwd=tmp_path)
