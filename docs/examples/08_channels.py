"""
The same loops in another channel
=================================

Measure one image's loops in a second image, which has another roll and exposure, and shows only some of them.
"""

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import sunpy.map

import sunpy_wtmm as wtmm

# %%
# Both images are simulated. The first shows two families of five loops. The second shows only one family, at half the
# exposure, and is turned by 30°.

cool, hot = (wtmm.data.simulated_region(seed=seed, count=5) for seed in (0, 1))
first = sunpy.map.Map(cool.map.data + hot.map.data, cool.map.meta)
loops = cool.loops + hot.loops
second = wtmm.data.simulated_region(seed=0, count=5, exposure=0.5).map.rotate(30 * u.deg)

figure = plt.figure(figsize=(10, 5.5), layout="constrained")
for place, smap in enumerate([first, second], 1):
    axes = figure.add_subplot(1, 2, place, projection=smap)
    wtmm.visualization.plot_loops(smap, loops, axes=axes, linewidth=0.8, linestyle=":", color="red")

# %%
# A loop that is absent has no width to fit, so we hold each at the one that it has in the first image.

in_first = wtmm.measure_loops(first, loops).summary
in_second = wtmm.measure_loops(second, loops, width=in_first["width"]).summary

# %%
# The loops that are present have half their brightness. The others scatter about zero, and may be negative.

ratio = in_second["brightness"] / in_first["brightness"]
error = np.hypot(in_second["brightness_error"], ratio * in_first["brightness_error"]) / in_first["brightness"]

figure, axes = plt.subplots(layout="constrained")
axes.errorbar(np.arange(len(loops)), ratio.value, error.value, fmt="o")
axes.hlines([0.5, 0], [-0.5, 4.5], [4.5, 9.5], color="gray", linestyle="--", label="True")
axes.set(xlabel="Loop", ylabel="Brightness in the second image / in the first")
axes.legend()
