import shutil
from pathlib import Path

from sunpy_wtmm._axes.following import _follow
from sunpy_wtmm._runtime import compiled


def test_a_change_in_a_helper_renames_the_cache_of_the_code_that_inlines_it(tmp_path):
    package = shutil.copytree(
        Path(compiled.__file__).parents[1], tmp_path / "copy", ignore=shutil.ignore_patterns("*.nb?")
    )
    assert _follow.py_func.__qualname__.endswith(compiled._fingerprint(package))
    with (package / "_axes/sampling.py").open("a") as file:
        file.write("LOPSIDED = 0\n")
    assert not _follow.py_func.__qualname__.endswith(compiled._fingerprint(package))
