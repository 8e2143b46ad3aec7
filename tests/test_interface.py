from pathlib import Path

import interface
import pytest

import sunpy_wtmm as wtmm

RELEASES = sorted((Path(__file__).parent / "interfaces").glob("*.txt"))


def test_everything_that_was_released_is_still_there():
    current = interface.facts()
    broken = {path.stem: interface.broken_promises(set(path.read_text().splitlines()), current) for path in RELEASES}
    assert "0.1.0" in broken
    assert broken == {release: [] for release in broken}


@pytest.mark.parametrize(
    ("changed", "is_broken"),
    [
        (lambda count=50: None, True),
        (lambda voices=10, count=50: None, True),
        (lambda count, voices=10: None, True),
        (lambda count=50, *, voices=10: None, True),
        (lambda count=50, voices=10, *, first: None, True),
        (lambda count=50, voices=10, *, first=0: None, False),
    ],
)
def test_a_changed_signature_is_noticed(monkeypatch, changed, is_broken):
    released = set(interface.names())
    for owner in ("sunpy_wtmm", wtmm.wavelet_scales.__module__):
        monkeypatch.setattr(f"{owner}.wavelet_scales", changed)
    assert bool(interface.broken_promises(released, set(interface.names()))) == is_broken
