import importlib
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest

from sunpy_wtmm._runtime import compiled
from sunpy_wtmm._runtime.progress import announce_compiling
from sunpy_wtmm._wavelets.stencils import correlate_into

SOURCE = """
from sunpy_wtmm._runtime.compiled import compiled, inlined

@inlined
def half(x):
    return x / 2

@compiled
def quarter(x):
    return half(half(x))
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Give a function that imports a small module as a new process would, and counts its loads from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    Path("halving.py").write_text(SOURCE)

    def run():
        module = importlib.import_module("halving")
        try:
            assert module.quarter(2.0) == 0.5
            return module.quarter.stats.cache_hits.total()
        finally:
            del sys.modules["halving"]

    return run


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda content: b"", lambda content: content[:-20], lambda content: content[::-1]])
def test_a_damaged_cache_is_replaced(fresh, files, damage):
    assert fresh() == 0
    for path in Path("cache").rglob(files):
        path.write_bytes(damage(path.read_bytes()))
    assert (fresh(), fresh()) == (0, 1)


@pytest.mark.parametrize("step", ["tempfile.TemporaryFile", "numba.core.caching.IndexDataCacheFile._open_for_write"])
def test_no_writable_folder_or_a_full_disk_only_costs_time(fresh, monkeypatch, step):
    def fail(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(step, fail)
    assert (fresh(), fresh()) == (0, 0)


def test_someone_who_waits_is_told_of_compiling_once(fresh, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", None)
    for times in (1, 0):
        announce_compiling.cache_clear()
        fresh()
        assert capsys.readouterr().err.count("is compiling") == times


def test_a_numba_with_another_kind_of_cache_still_compiles(fresh, monkeypatch):
    monkeypatch.setattr("numba.core.dispatcher.FunctionCache", lambda function: object())
    assert fresh() == 0


def test_a_numba_without_the_private_cache_keeps_its_own(monkeypatch):
    monkeypatch.setattr(numba, "njit", lambda **options: lambda function: SimpleNamespace(**options))
    assert compiled.compiled(lambda: None).cache


def test_a_numba_without_the_switches_still_compiles(fresh, monkeypatch):
    monkeypatch.delattr(numba.core.cpu, "CPUTargetOptions")
    assert not compiled._is_known("forceinline")
    assert fresh() == 0


def test_this_numba_has_the_switches():
    assert all(map(compiled._is_known, ["no_cfunc_wrapper", "no_cpython_wrapper", "forceinline"]))
    assert not compiled._is_known("no_such_switch")


@pytest.mark.parametrize("helper", ["_wavelets/stencils.py", "_tracer/deeper/helper.py"])
def test_a_change_in_a_helper_renames_the_cache_of_the_code_that_inlines_it(tmp_path, helper):
    package = Path(compiled.__file__).parents[1]
    copy = shutil.copytree(package, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    assert correlate_into.py_func.__qualname__.endswith(compiled._fingerprint(copy))
    (copy / helper).parent.mkdir(exist_ok=True)
    with (copy / helper).open("a") as file:
        file.write("LOPSIDED = 0\n")
    assert not correlate_into.py_func.__qualname__.endswith(compiled._fingerprint(copy))
