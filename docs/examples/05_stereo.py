"""
From a STEREO pair to 3D
========================

Reconstruct the loops of a simulated region as the two EUVIs saw the Sun on 3 May 2007: in pixels of 1.59″, from 0.96
and 1.05 AU, differently rolled, and only 6.4° apart.
"""

import astropy.units as u
import matplotlib.pyplot as plt

import sunpy_wtmm as wtmm
from sunpy_wtmm import visualization

ahead, behind = (view.map for view in wtmm.data.simulated_pair(6.4 * u.deg, pixel_size=1.59 * u.arcsec, exposure=7))
loops = wtmm.reconstruct_loops(ahead, behind)
print(loops.summary["score", "apex_height", "length", "full_length", "full_length_error"][:8])

# %%
# Each loop has the same colour in both views. The point marked on the left must lie on the dashed epipolar line on the
# right, and its place along that line gives its height.

left, right = visualization.plot_matches(ahead, behind, matches=loops)
left.set_title("STEREO A, simulated")
right.set_title("STEREO B, simulated")
surest = loops[0]
point = surest[len(surest) // 4].transform_to(ahead.coordinate_frame)
left.plot_coord(point, "wo")
visualization.plot_epipolar_line(point, axes=right, color="white", linestyle="--")

# %%
# The loops in space, and over the image of a third observer who sees the region near the limb. From the side, the
# errors in depth show: at 6.4°, a shift of a tenth of a pixel between the views is 1 Mm of height. A few curves
# stand out far: those that run along the epipolar lines have almost no depth, and some pairs are wrong.

figure = plt.figure(figsize=(11, 5), layout="constrained")
visualization.plot_loops_3d(loops, axes=figure.add_subplot(1, 2, 1, projection="3d"))
third = wtmm.data.simulated_region(longitude=-65 * u.deg).map
side = figure.add_subplot(1, 2, 2, projection=third)
visualization.plot_loops(third, loops, axes=side)
side.set_title("From the side")

# %%
# Height along the surest loop, with twice its error. With only one view, `~sunpy_wtmm.deproject_loops` would have to
# take the same curve for an arc that stands on both its ends.

arc = wtmm.deproject_loops(wtmm.LoopSet.from_coords([surest], ahead))
figure, axes = plt.subplots(layout="constrained")
for result, label in ((arc, "One view"), (loops, "Two views")):
    distance, height, error = (result.samples(0)[name].to_value(u.Mm) for name in ("distance", "height", "error"))
    axes.plot(distance, height, label=label)
    axes.fill_between(distance, height - 2 * error, height + 2 * error, alpha=0.25)
axes.set(xlabel="Distance along the loop [Mm]", ylabel="Height [Mm]", ylim=(0, None))
axes.legend()
