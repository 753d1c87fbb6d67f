import os
import subprocess
import sys

import pytest

KERNEL = """
import settings
from helper import constant
from lobgym.engine.compile.jit import entry, without_type_lookup

def outer():
    return constant()

def other():
    return settings.OTHER

entry(other)()
print(without_type_lookup(entry(outer), ())(), sum(entry(outer).stats.cache_hits.values()))
"""
HELPER = "from lobgym.engine.compile.jit import jit\n\n@jit\ndef constant():\n    return {}\n"
NOTICE = "lobgym: compiling"


def run(folder, constant, cache, before="", flags=("-W", "error"), **variables):
    (folder / "kernel.py").write_text(before + KERNEL)
    (folder / "helper.py").write_text(HELPER.format(constant))
    (folder / "settings.py").write_text("OTHER = 0")
    environment = {**os.environ, "LOBGYM_CACHE_DIR": str(cache), "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-B", *flags, str(folder / "kernel.py")]
    return subprocess.run(command, env=environment | variables, capture_output=True, text=True, check=False)


def value_and_cache_hits(*arguments):
    return run(*arguments).stdout.split()


def test_the_cache_is_used_an_edit_to_a_helper_renews_it_and_compiling_is_announced_once(tmp_path):
    runs = [run(tmp_path, constant, tmp_path / "cache") for constant in (1, 1, 2)]
    assert [one.stdout.split() for one in runs] == [["1", "0"], ["1", "1"], ["2", "0"]]
    assert [one.stderr.count(NOTICE) for one in runs] == [1, 0, 1]


def test_kernels_run_with_no_writable_cache_folder(tmp_path):
    (tmp_path / "file").touch()
    assert value_and_cache_hits(tmp_path, 3, tmp_path / "file" / "cache") == ["3", "0"]


def test_a_damaged_cache_is_compiled_again(tmp_path):
    value_and_cache_hits(tmp_path, 4, tmp_path / "cache")
    for stored in (tmp_path / "cache").rglob("*.nb?"):
        stored.write_bytes(stored.read_bytes()[:40])
    assert value_and_cache_hits(tmp_path, 4, tmp_path / "cache") == ["4", "0"]


def test_without_one_of_its_internals_plain_numba_is_used_with_a_warning(tmp_path):
    removal = "import numba.core.codegen\ndel numba.core.codegen.JITCodeLibrary\n"
    done = run(tmp_path, 5, tmp_path / "cache", removal, flags=())
    assert done.stdout.split() == ["5", "0"], done.stderr
    assert "has no numba.core.codegen.JITCodeLibrary, so lobgym falls back to plain numba" in done.stderr


def test_a_disabled_compiler_is_named(tmp_path):
    done = run(tmp_path, 6, tmp_path / "cache", NUMBA_DISABLE_JIT="1")
    assert "LobgymError: NUMBA_DISABLE_JIT is set" in done.stderr


OUTSIDE = """
import enum, types
import numba, numpy as np
from lobgym.engine.compile.jit import jit

config, inner = types.ModuleType("config"), types.ModuleType("inner")
config.inner, config.RATE, inner.RATE = inner, 1.5, 2.5
config.helper = jit(lambda: 3.5)
IMPORTED, TABLE, PAIR = 4.5, np.full(2000, 1.0), (0, 5.5)
TABLE[1000] = 6.5
Kind = enum.Enum("Kind", {"A": 7.5})
plain = numba.njit(lambda default=8.5: default)
closed = (lambda held: jit(lambda: held))(9.5)

def kernel():
    nested = lambda: IMPORTED
    values = config.RATE, config.inner.RATE, config.helper(), nested(), TABLE[0], PAIR[1], Kind.A.value
    return values, plain(), closed()
"""


@pytest.mark.parametrize("digit", range(1, 10))
def test_any_value_that_a_kernel_outside_the_package_reaches_names_its_cache(digit):
    from lobgym.engine.compile.frozen import code_hash

    def of(source):
        namespace = {"__name__": "outside"}
        exec(source, namespace)
        return code_hash(namespace["kernel"])

    assert of(OUTSIDE) == of(OUTSIDE) != of(OUTSIDE.replace(f"{digit}.5", "0.25"))
