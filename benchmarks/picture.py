"""Draw docs/_static/loops.jpg, the first picture of the README and the manual."""

from pathlib import Path

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
from astropy.visualization import AsinhStretch, ImageNormalize

import sunpy_wtmm as wtmm

smap = wtmm.data.simulated_region().map
loops = wtmm.detect_loops(smap)
# The margins show nothing but background.
shown = smap.submap([50, 60] * u.pix, top_right=[465, 460] * u.pix)
norm = ImageNormalize(None, None, *np.percentile(shown.data, [0.5, 99.95]), AsinhStretch(0.5))

figure = plt.figure(figsize=(10.4, 5), layout="constrained")
plain, traced = figure.subplots(1, 2, subplot_kw={"projection": shown})
shown.plot(axes=plain, cmap="sdoaia171", norm=norm, title="A simulated active region")
shown.plot(axes=traced, cmap="gray", norm=norm, title="detect_loops(smap)")
loops.plot(axes=traced, linewidth=1.5)
for axes in (plain, traced):
    axes.coords.grid(draw_grid=False)
    axes.set(xlabel="Solar X", ylabel="Solar Y")
traced.coords[1].set_ticklabel_visible(False)
figure.get_layout_engine().set(h_pad=0.1)
path = Path(__file__).parents[1] / "docs/_static/loops.jpg"
figure.savefig(path, dpi=100, pil_kwargs={"quality": 90, "subsampling": 0})
