"""
Loop axes and widths
====================

Trace the loops in the TRACE image, and measure width and brightness along one of them.
"""

import matplotlib.pyplot as plt

import sunpy_wtmm as wtmm

smap = wtmm.data.paper_region()
loops = wtmm.detect_loops(smap)
print(loops)

# %%
# The most significant loop comes first. We draw it in white.

axes = wtmm.visualization.plot_loops(smap, loops, linewidth=0.7)
axes.plot_coord(loops[0], color="white", linewidth=2)

# %%
# Its width is free of the wavelet's own, and its brightness is that above the local background.

points = loops.samples(0)
figure, panels = plt.subplots(3, sharex=True, layout="constrained")
for axes, name in zip(panels, ["width", "brightness", "error"], strict=True):
    axes.plot(points["distance"].value, points[name].value)
    axes.set(ylabel=f"{name.capitalize()} [{points[name].unit}]", ylim=(0, 1.2 * points[name].value.max()))
axes.set_xlabel("Distance along the loop [arcsec]")
