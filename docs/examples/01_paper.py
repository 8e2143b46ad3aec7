"""
The paper's TRACE case
======================

Remake the figures of McAteer et al. (2010) from the TRACE 171 Å image of 19 May 1998.
"""

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
from astropy.table import Table
from skimage.measure import regionprops_table

import sunpy_wtmm as wtmm
from sunpy_wtmm.visualization import plot_loops

smap = wtmm.data.paper_region()
scales = wtmm.wavelet_scales()
shortest = 70 * u.pix * smap.scale[0]

# %%
# The paper's route ends in an edge image: the pixels that hold a modulus maximum, with a label for each chain of them.
# scikit-image does the labelling, and can describe each chain.

labels = wtmm.label_edges(smap, scales[6])
regions = Table(regionprops_table(labels.data, smap.data, properties=["label", "area", "centroid", "intensity_mean"]))
regions[np.argsort(-regions["area"])[:5]].pprint()

axes = plt.figure(figsize=(9, 7), layout="constrained").add_subplot(projection=labels)
axes.imshow(np.ma.masked_equal(labels.data, 0) % 10, cmap="tab10", interpolation="none")
axes.set(title=f"{len(regions)} labelled chains", xlabel="Solar X", ylabel="Solar Y")

# %%
# Each label becomes an ordered curve, which is a `~astropy.coordinates.SkyCoord`, in the order of the table's rows.

labelled = wtmm.LoopSet.from_labels(labels)
print(labelled[np.argmax(regions["area"])][:3])
from_labels = wtmm.length_statistics(labelled)
print(from_labels)

# %%
# `~sunpy_wtmm.detect_edges` follows the same maxima to a fraction of a pixel, and keeps the modulus and the argument.
# Here are its chains at scale 6 that are longer than 70 pixels. Most run along the loops' flanks; the crooked ones
# outline moss and other patches.

edges = wtmm.detect_edges(smap, scales[6], min_length=shortest)
plot_loops(smap, edges)

# %%
# Along a complete loop the argument swings round by half a turn, and the modulus is least near the top. Along an
# incomplete one the argument changes little, and the modulus rises towards the only foot. A chain may double back
# round a loop's end, so we split the chains at sharp turns. Of the longest, we take those whose argument varies the
# most and the least.

flanks = wtmm.detect_edges(smap, scales[6], max_turn=45 * u.deg)
samples = [flanks.samples(index) for index in range(8)]
arguments = [np.degrees(np.unwrap(points["argument"].value)) for points in samples]
spreads = [np.std(argument) for argument in arguments]
figure = plt.figure(figsize=(12, 7), layout="constrained")
for row, (name, index) in enumerate({"Complete": np.argmax(spreads), "Incomplete": np.argmin(spreads)}.items()):
    axes = figure.add_subplot(2, 3, 3 * row + 1, projection=smap)
    plot_loops(smap, flanks[[index]], axes=axes, color="red").set_title(name)
    distance, argument = samples[index]["distance"].value, arguments[index]
    axes = figure.add_subplot(2, 3, 3 * row + 2, xlabel="Distance [arcsec]", ylabel="Modulus [DN]")
    axes.plot(distance, samples[index]["modulus"].value)
    axes = figure.add_subplot(2, 3, 3 * row + 3, xlabel="Distance [arcsec]", ylabel="Argument [deg]")
    axes.plot(distance, argument)
    axes.set_ylim(argument.mean() - 140, argument.mean() + 140)

# %%
# A small scale tells neighbouring strands apart. A large one merges them, and gives fewer, smoother chains.

figure = plt.figure(figsize=(14, 4.2), layout="constrained")
for place, index in enumerate([2, 6, 12], 1):
    chains = wtmm.detect_edges(smap, scales[index], min_length=shortest)
    axes = figure.add_subplot(1, 3, place, projection=smap)
    plot_loops(smap, chains, axes=axes, linewidth=0.7).set_title(f"Scale {index}: {scales[index]:.1f}")

# %%
# The count and the longest length against scale, beside those of the manual tracing by Aschwanden et al. (2008).

scan = wtmm.scan_scales(smap, scales)
figure, panels = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
curves = {"Chains over 70 pixels": (scan["count"], 154), "Longest chain [pixels]": (scan["longest"].value, 463)}
for axes, (label, (values, manual)) in zip(panels, curves.items(), strict=True):
    axes.plot(values, ".-", label="Maxima chains")
    axes.axhline(manual, color="grey", label="Manual tracing")
    axes.set(xlabel="Scale index", ylabel=label, ylim=(0, 1.15 * max(values)))
    axes.legend()

# %%
# The cumulative length distribution, and our figures beside the published ones.

result = wtmm.length_statistics(edges)
lengths = np.sort((edges.summary["length"] / smap.scale[0]).to_value(u.pix))[::-1]
figure, axes = plt.subplots(layout="constrained")
axes.loglog(lengths, np.arange(1, len(lengths) + 1), ".", label="Scale 6")
for slope, label in ((result.slope, "Maximum likelihood"), (-2.78, "The paper's slope")):
    axes.loglog(lengths, result.count * (lengths / 70) ** slope, label=f"{label}, {slope:.2f}")
axes.set(xlabel="Length [pixels]", ylabel="Number of chains at least this long")
axes.legend()

print("                over 70 px  longest  slope")
print("Manual tracing         154      463  -2.8")
print("The paper             ~140     ~486  -2.78 +/- 0.1")
for name, row in {"label_edges": from_labels, "detect_edges": result}.items():
    print(f"{name:16}{row.count:10} {row.longest.value:8.0f}  {row.slope:.2f} +/- {row.slope_error:.2f}")

# %%
# Count and longest length agree with the paper's within 10%. They cannot be identical: the paper's image was
# flat-fielded and de-spiked while ours is raw, and it states neither its threshold nor its region's corner. Its program
# also links the maxima by another rule, so chains part at different places.
#
# The slope differs by more than its error. The distribution is no pure power law but steepens with length, so a slope
# depends on the estimator, which the paper does not name. On the chains of the authors' own program, maximum likelihood
# gives -1.84, a fit of log rank on log length -2.11, and a fit on an even grid of lengths -3.07.
