"""
Temperature, density and plasma β
=================================

Six AIA channels give the plasma in the loops of active region 11158. A magnetogram adds their heights and fields.
"""

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
from astropy.constants import k_B, mu0
from scipy.spatial import cKDTree

import sunpy_wtmm as wtmm

maps = {channel: wtmm.data.ar11158_map(channel) for channel in (94, 131, 171, 193, 211, 335)}

# %%
# Each channel picks out loops near its own temperature, so we take those of two. For your own images, get the
# ``degradation`` from aiapy. These are from AIA's first year, and we leave it aside.

found = {channel: wtmm.detect_loops(maps[channel]) for channel in (171, 211)}
plasma = {channel: wtmm.measure_plasma(maps.values(), loops, degradation=1) for channel, loops in found.items()}

figure = plt.figure(figsize=(11, 4.6), layout="constrained")
for place, (channel, loops) in enumerate(plasma.items(), 1):
    axes = figure.add_subplot(1, 2, place, projection=maps[channel])
    wtmm.visualization.plot_loop_values(maps[channel], loops, "temperature", axes=axes, clim=(0.5, 3))
    axes.set_title(f"Found at {channel} Å")

# %%
# Along the loop whose density is known best. The bands show one standard error.

summary = plasma[171].summary
is_clear = (summary["status"] == "ok") & ~summary["density_is_lower_limit"] & (summary["length"] > 60 * u.arcsec)
best = np.argmin(np.where(is_clear, summary["density_error"] / summary["density"], np.inf))
wtmm.visualization.plot_profiles(plasma[171], best)

# %%
# One magnetic field is fitted to the loops of both channels. Each point of a loop then takes the height and the field
# of the nearest point of its line, as AIA sees them. β is the gas pressure, of electrons and ions, over the magnetic.

smap = maps[171]
curves = wtmm.LoopSet.from_coords([*plasma[171], *plasma[211]], smap)
lines = wtmm.fit_field_lines(curves, wtmm.data.ar11158_map("magnetogram"))
measured = [loops.samples(index) for loops in plasma.values() for index in range(len(loops))]

points = []
for index in np.flatnonzero(lines.summary["status"] == "ok"):
    seen = cKDTree(np.column_stack(smap.wcs.world_to_pixel(lines[index])))
    loop, curve = measured[index], curves.samples(index)
    line = lines.samples(index)[seen.query(np.column_stack([curve["x"].value, curve["y"].value]))[1]]
    beta = 2 * loop["density"] * k_B * loop["temperature"] / (line["field"] ** 2 / (2 * mu0))
    columns = [line["height"].to_value(u.Mm), loop["temperature"].to_value(u.MK), loop["density"].value, beta.si.value]
    points.append(np.array(columns)[:, ~loop["density_is_lower_limit"]][:, ::4])
height, temperature, density, beta = np.hstack(points)

# %%
# The density falls with height, but the field falls faster, so β rises. It stays well below 1: the field holds the
# plasma. Heights and fields rest on the model, and densities on a filling factor of 1.

figure, panels = plt.subplots(3, sharex=True, figsize=(7, 8), layout="constrained")
values = {"Temperature [MK]": temperature, "Density [cm$^{-3}$]": density, "Plasma β": beta}
for axes, (label, value) in zip(panels, values.items(), strict=True):
    axes.scatter(height, value, c=np.log10(temperature), cmap="turbo", vmin=np.log10(0.5), vmax=np.log10(3), s=5)
    axes.set(yscale="log", ylabel=label)
axes.set_xlabel("Height [Mm]")
