"""
A kink oscillation
==================

Track the loops in a simulated sequence. One of them sways with a period of 280 s and a damping time of 800 s.
"""

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np

import sunpy_wtmm as wtmm

sequence = wtmm.data.simulated_sequence()
maps = [frame.map for frame in sequence]
tracks = wtmm.track_loops(maps)

# %%
# All detections, with a colour per track. We lay a slit across the top of the loop that is smeared out, and take the
# track that passes closest.

top = sequence[0].loops[0][100]
x, y = maps[0].wcs.world_to_pixel(top)
slit = maps[0].wcs.pixel_to_world([x, x], [y - 12, y + 12])
wtmm.visualization.plot_tracks(maps[0], tracks).plot_coord(slit, color="white")
track = min(tracks, key=lambda each: top.separation(each.loops[0]).min() if each.frames[0] == 0 else 1 * u.deg)

# %%
# The time-distance diagram, and the fit to the track's displacement, which is positive outwards.

displacement = track.displacement(top)
fit = wtmm.fit_oscillation(track.times, displacement)
print(fit)

figure, (upper, lower) = plt.subplots(2, sharex=True, layout="constrained")
wtmm.time_distance(maps, slit, width=3 * u.pix).plot(upper, cmap="gray")
upper.label_outer()
seconds = (track.times - track.times[0]).sec
fine = np.linspace(0, seconds[-1], 300)
lower.plot(seconds, displacement.value, "o", label="Track")
lower.plot(fine, fit.model(track.times[0] + fine * u.s).value, label="Fit")
lower.set(xlabel="Time [s]", ylabel="Displacement [Mm]")
lower.legend()
