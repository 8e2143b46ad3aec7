"""
Loop axes and widths
====================

Trace the loops in the TRACE image, see which are whole, and measure width and brightness along one of them.
"""

import matplotlib.pyplot as plt

import sunpy_wtmm as wtmm

smap = wtmm.data.paper_region()
loops = wtmm.detect_loops(smap)
print(loops)

# %%
# Most curves are parts of loops. We draw in white those that are likely to run from foot to foot.

whole = loops[loops.summary["whole"] > 0.5]
axes = wtmm.visualization.plot_loops(smap, loops, linewidth=0.7)
whole.plot(axes=axes, color="white", linewidth=1.5)

# %%
# Does the most significant of them widen towards its top? The tracer smooths its widths too much to tell.
# `~sunpy_wtmm.measure_loops` smooths only as far as the noise demands, and gives errors. The brightness is that above
# the local background.

points = wtmm.measure_loops(smap, whole[[0]]).samples(0)
distance = points["distance"].value
figure, panels = plt.subplots(2, sharex=True, layout="constrained")
for axes, name in zip(panels, ["width", "brightness"], strict=True):
    value, error = points[name].value, points[f"{name}_error"].value
    axes.plot(distance, value)
    axes.fill_between(distance, value - error, value + error, alpha=0.3)
    axes.set(ylabel=f"{name.capitalize()} [{points[name].unit}]", ylim=(0, None))
axes.set_xlabel("Distance from the foot [arcsec]")
