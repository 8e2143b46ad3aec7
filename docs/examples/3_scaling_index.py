"""
Selecting edges by scaling index
================================

The modulus of noise and of small specks falls as the scale grows. That of a resolved loop's flank does not.
"""

import matplotlib.pyplot as plt

import sunpy_wtmm as wtmm

smap = wtmm.data.paper_region()
edges = wtmm.detect_edges(smap, wtmm.wavelet_scales()[2], threshold=0)
indices = wtmm.scaling_indices(smap, edges)
cut = -0.3

figure, axes = plt.subplots(layout="constrained")
axes.hist(indices, bins=60, range=(-2.5, 1.5))
axes.axvline(cut, color="black")
axes.set(xlabel="Scaling index", ylabel="Chains")

# %%
# The cut needs no threshold in brightness. It costs the thinnest loops, which scale as noise does.

figure = plt.figure(figsize=(12, 5), layout="constrained")
for place, (title, chosen) in enumerate({"Kept": indices > cut, "Dropped": ~(indices > cut)}.items(), 1):
    axes = figure.add_subplot(1, 2, place, projection=smap)
    wtmm.visualization.plot_loops(smap, edges[chosen], axes=axes, color="cyan", linewidth=0.4).set_title(title)
