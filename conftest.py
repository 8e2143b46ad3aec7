"""What the tests and the docstring examples share: no display, no network, and a scratch folder."""

from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from astropy.utils import data, iers
from hypothesis import settings

plt.switch_backend("agg")
data.conf.allow_internet = False
iers.conf.auto_download = False
# An aged leap-second table must not fail the tests, whose dates it covers.
iers.conf.auto_max_age = None
settings.register_profile("seeded", derandomize=True, max_examples=20, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[None]:
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")
