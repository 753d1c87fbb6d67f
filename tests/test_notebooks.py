import os
import re
from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")
jupyter_client = pytest.importorskip("jupyter_client")
pytest.importorskip("ipykernel")
pytest.importorskip("ipywidgets")

ROOT = Path(__file__).parents[1]
each_notebook = pytest.mark.parametrize(
    "path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem
)


@pytest.fixture
def run(tmp_path):
    """Runs a notebook in an empty folder, with this Python and this checkout, installed or not."""

    def run(notebook):
        only_this_python = jupyter_client.kernelspec.KernelSpecManager(kernel_dirs=[])
        kernel = jupyter_client.AsyncKernelManager(
            kernel_name="python3", kernel_spec_manager=only_this_python
        )
        settings = {
            "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])),
            "IPYTHONDIR": str(tmp_path / "ipython"),
            "PYTHONDONTWRITEBYTECODE": "1",
        }
        client = nbclient.NotebookClient(notebook, kernel, timeout=1200)
        return client.execute(cwd=str(tmp_path), env=os.environ | settings, cleanup_kc=True)

    return run


def forms(notebook):
    """For each code cell, which of HTML and pictures it shows."""
    return [
        {form for output in cell.outputs for form in output.get("data", ())} & {"text/html", "image/png"}
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


@each_notebook
def test_it_runs_and_shows_what_it_has_saved(path, run):
    if "train" in path.stem:
        pytest.importorskip("stable_baselines3")
    notebook = nbformat.read(path, 4)
    saved = forms(notebook)
    assert any("image/png" in cell for cell in saved)
    assert forms(run(notebook)) == saved


@each_notebook
def test_it_is_saved_small_and_clean(path):
    assert path.stat().st_size < 500_000
    for cell in nbformat.read(path, 4).cells:
        for output in cell.get("outputs", ()):
            assert output.get("name") != "stderr"
            text = output.get("text", "") + output.get("data", {}).get("text/plain", "")
            assert not re.search(r"(?<![\w.])/\w+/|[A-Z]:\\", text)


def test_environments_show_themselves_through_wrappers(run):
    sources = [
        "import gymnasium, lobgym\nenv = gymnasium.make('lobgym/QR-Execution-v0', render_mode='human')\nenv",
        "env.reset(seed=0)\nfor _ in range(2):\n    env.step([0, 1, 0])",
        "gymnasium.wrappers.RecordEpisodeStatistics(env)",
        "gymnasium.make('CartPole-v1')",
    ]
    notebook = run(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources]))
    assert forms(notebook) == [set(), {"text/html"}, {"text/html"}, set()]
    (last_frame,), (wrapped,) = (cell.outputs for cell in notebook.cells[1:3])
    assert last_frame.data["text/html"] == wrapped.data["text/html"]
    assert "yours" in wrapped.data["text/html"]
