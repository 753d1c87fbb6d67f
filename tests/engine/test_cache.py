import os
import subprocess
import sys

KERNEL = """
from helper import constant
from lobgym.engine.compile.jit import entry

def outer():
    return constant()

print(entry(outer)(), sum(entry(outer).stats.cache_hits.values()))
"""
HELPER = "from lobgym.engine.compile.jit import jit\n\n@jit\ndef constant():\n    return {}\n"


def value_and_cache_hits(folder, constant, cache):
    (folder / "kernel.py").write_text(KERNEL)
    (folder / "helper.py").write_text(HELPER.format(constant))
    environment = {**os.environ, "LOBGYM_CACHE_DIR": str(cache), "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-B", "-W", "error", str(folder / "kernel.py")]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout.split()


def test_the_cache_is_used_and_an_edit_to_a_helper_renews_it(tmp_path):
    runs = [value_and_cache_hits(tmp_path, constant, tmp_path / "cache") for constant in (1, 1, 2)]
    assert runs == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_kernels_run_with_no_writable_cache_folder(tmp_path):
    (tmp_path / "file").touch()
    assert value_and_cache_hits(tmp_path, 3, tmp_path / "file" / "cache") == ["3", "0"]


def test_a_damaged_cache_is_compiled_again(tmp_path):
    value_and_cache_hits(tmp_path, 4, tmp_path / "cache")
    for stored in (tmp_path / "cache").rglob("*.nb?"):
        stored.write_bytes(stored.read_bytes()[:40])
    assert value_and_cache_hits(tmp_path, 4, tmp_path / "cache") == ["4", "0"]
