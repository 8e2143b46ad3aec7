"""
Selecting edges by scaling index
================================

The modulus of noise falls as the scale grows, with a slope of -1 on logarithmic axes. That of a resolved loop's flank
does not. This slope, the scaling index, tells them apart without any threshold in brightness.
"""

import matplotlib.pyplot as plt
import numpy as np
import sunpy.map

import sunpy_wtmm as wtmm

# %%
# The TRACE image is too well exposed to show this, so we add noise, as in a far shorter exposure. The noise alone
# shows where to cut: above 99.5% of its chains. We fit the slope from the finest scale, where noise is strongest, up to
# that of the edges.

trace = wtmm.data.paper_region()
noise = sunpy.map.Map(np.random.default_rng(0).normal(0, 30, trace.data.shape), trace.meta)
smap = sunpy.map.Map(trace.data + noise.data, trace.meta)
scales = wtmm.wavelet_scales()[:7]

edges = wtmm.detect_edges(smap, scales[-1], threshold=0)
indices = wtmm.scaling_indices(smap, edges, scales)
noise_indices = wtmm.scaling_indices(noise, wtmm.detect_edges(noise, scales[-1], threshold=0), scales)
cut = np.nanpercentile(noise_indices, 99.5)

figure, axes = plt.subplots(layout="constrained")
for label, values in {"The Sun with noise": indices, "The noise alone": noise_indices}.items():
    axes.hist(values, bins=50, range=(-2.5, 1.5), histtype="step", label=label)
axes.axvline(cut, color="black", label="The cut")
axes.set(xlabel="Scaling index", ylabel="Chains")
axes.legend(loc="upper left", fontsize="small")

# %%
# The chains that are kept lie on the bright loops, fans and moss. Those that are dropped fill the dark surroundings.
# They include the faint loops that the noise has drowned, and the thinnest ones, which scale as noise does.

is_kept = indices > cut
figure = plt.figure(figsize=(12, 5), layout="constrained")
for place, (title, chosen) in enumerate({"Kept": is_kept, "Dropped": ~is_kept}.items(), 1):
    axes = figure.add_subplot(1, 2, place, projection=smap)
    wtmm.visualization.plot_loops(smap, edges[chosen], axes=axes, color="cyan", linewidth=0.6)
    axes.set_title(f"{title}: {chosen.sum()} chains")

# %%
# The index tells structure from noise, not loops from other structure. Without the added noise, the faint mottling of
# the quiet Sun passes the same cut. To find loops alone, use `~sunpy_wtmm.detect_loops`.
