"""
Pick, straighten and measure one loop
=====================================

Six rough points on the TRACE image become a loop, its straightened strip, and its brightness, width and length.
"""

import astropy.units as u
import matplotlib.pyplot as plt

import sunpy_wtmm as wtmm

smap = wtmm.data.paper_region()

# %%
# The points need only be within a few pixels of the loop. To click them instead, open
# `~sunpy_wtmm.visualization.pick_loops`.

points = smap.wcs.pixel_to_world([262, 300, 350, 420, 466, 487], [491, 516, 529, 513, 452, 372])
loop = wtmm.trace_loop(smap, points)

axes = wtmm.visualization.plot_loops(smap, loop, color="cyan")
axes.plot_coord(points, "+", color="yellow", markersize=10)
axes.set(xlim=(190, 570), ylim=(320, 590))

# %%
# In the straightened strip the loop runs along the middle, and its neighbours slant across it.

strip = wtmm.straighten(smap, loop, width=24 * u.arcsec)
figure = plt.figure(figsize=(9, 3))
axes = figure.add_axes((0.1, 0.15, 0.85, 0.75), projection=strip.wcs, slices=("y", "x"))
strip.plot(axes=axes, plot_axes=["x", "y"], cmap="gray")
for name in ("Tx", "Ty"):
    axes.coords[name].set_visible(False)

# %%
# The neighbours' light would pass for this loop's, so we measure them with it. Detected curves that lie on our loop
# are the loop itself, and are left out. The bands show one standard error, which comes mostly from the background's
# own structure.

detected = wtmm.detect_loops(smap)
others = detected[wtmm.compare_loops(loop, detected).coverage < 0.3]
measured = wtmm.measure_loops(smap, loop + others)
row = measured.summary[0]
print(f"Median width: {row['width']:.1f} ± {row['width_error']:.1f}")

for axes in wtmm.visualization.plot_profiles(measured, 0):
    axes.set_ylim(bottom=0)

# %%
# A length in space needs both feet, and our curve stops where its eastern leg merges with others.
# `~sunpy_wtmm.deproject_loops` would take that end for a foot, and give a loop that is a quarter too short. So we click
# on down to where the leg seems to stand. The error allows for the unseen depth, but not for a wrong foot.

to_feet = smap.wcs.pixel_to_world([210, 228, 262, 300, 350, 420, 466, 488], [405, 454, 491, 516, 529, 513, 452, 362])
whole = wtmm.trace_loop(smap, to_feet)
[arc] = wtmm.deproject_loops(whole).summary
print(f"From foot to foot: {arc['length']:.0f} ± {arc['length_error']:.0f}")

axes = wtmm.visualization.plot_loops(smap, whole, color="cyan")
axes.set(xlim=(150, 570), ylim=(320, 590))
