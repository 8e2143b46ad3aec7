"""
From a STEREO pair to 3D
========================

Match the loops in two simulated views 25° apart, and reconstruct them.
"""

import astropy.units as u
import matplotlib.pyplot as plt

import sunpy_wtmm as wtmm
from sunpy_wtmm import visualization

ahead, behind = (view.map for view in wtmm.data.simulated_pair(25 * u.deg))
a, b = wtmm.detect_loops(ahead), wtmm.detect_loops(behind)
loops = wtmm.reconstruct_loops(a, b)
print(loops)

# %%
# Pairs share a colour. The point marked on the left must lie on the dashed epipolar line on the right.

left, right = visualization.plot_matches(ahead, behind, a, b, loops.summary)
point = a[loops.summary["index_a"][0]][60]
left.plot_coord(point, "wo")
visualization.plot_epipolar_line(point, axes=right, color="white", linestyle="--")

# %%
# The loops in space, and as a third observer would see them, with the region near the limb.

figure = plt.figure(figsize=(11, 5), layout="constrained")
visualization.plot_loops_3d(loops, axes=figure.add_subplot(1, 2, 1, projection="3d"))
third = wtmm.data.simulated_region(longitude=-65 * u.deg).map
visualization.plot_loops(third, loops, axes=figure.add_subplot(1, 2, 2, projection=third))

# %%
# Height along the surest loop, with twice its error.

distance, height, error = (loops.samples(0)[name].to_value(u.Mm) for name in ("distance", "height", "error"))
figure, axes = plt.subplots(layout="constrained")
axes.plot(distance, height)
axes.fill_between(distance, height - 2 * error, height + 2 * error, alpha=0.3)
axes.set(xlabel="Distance along the loop [Mm]", ylabel="Height [Mm]")
