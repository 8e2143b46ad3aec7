import numpy as np

from sunpy_wtmm._image import ripple


def test_a_large_image_loses_the_ripple_that_its_middle_strip_shows(monkeypatch):
    monkeypatch.setattr(ripple, "TRIAL_PIXELS", 256 * 128)
    y, x = np.indices((1024, 256))
    noise = np.random.default_rng(0).normal(size=x.shape).astype(np.float32)
    clean, striped = noise.copy(), noise + np.sin(np.pi * (x + y / 2) / 4, dtype=np.float32) / 2
    ripple.remove_ripple(clean, threads=1)
    ripple.remove_ripple(striped, threads=1)
    assert np.array_equal(clean, noise)
    assert np.std(striped - noise) < 0.1
