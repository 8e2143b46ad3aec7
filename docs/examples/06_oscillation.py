"""
From images to a magnetic field
===============================

One loop in this simulated sequence sways in a kink oscillation. Its period and its length give the speed of the wave,
and with a density that gives the magnetic field.
"""

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
from astropy import constants

import sunpy_wtmm as wtmm

TRUE_PERIOD = 280 * u.s
sequence = wtmm.data.simulated_sequence(period=TRUE_PERIOD, amplitude=1 * u.Mm)
maps = [frame.map for frame in sequence]

# %%
# Which loop oscillates?
# ----------------------
# Find the loops in the middle image, and search them all. A still loop that the swaying one passes in front of can seem
# to sway too; ``blended_with`` then names the culprit.

middle = maps[len(maps) // 2]
loops = wtmm.detect_loops(middle)
table = wtmm.find_oscillations(maps, loops)
shown = table["loop", "significant", "period", "amplitude", "blended_with", "smallest_amplitude"]
shown.round(2)
print(shown)

wave = table[np.nanargmin(table["false_alarm_probability"])]
swaying = loops[[wave["loop"]]]

# %%
# Check it by eye
# ---------------
# Lay a slit (white) across that loop (red) where the wave is largest. The displacement that was measured there should
# follow the ridge in the time-distance diagram.

[motion] = wtmm.measure_motion(maps, swaying)
section = np.argmin(np.abs(motion.distance - wave["distance"]))
points = np.column_stack(middle.wcs.world_to_pixel(motion.coords))
dx, dy = np.gradient(points, axis=0)[section]
outward = np.array([-dy, dx]) / np.hypot(dx, dy)
outward *= np.sign(outward @ (points[section] - points.mean(axis=0)))
slit = middle.wcs.pixel_to_world(*(points[section] + np.outer([-8, 8], outward)).T)

figure = plt.figure(figsize=(11, 4.5), layout="constrained")
left, right = figure.add_subplot(121, projection=middle), figure.add_subplot(122)
wtmm.visualization.plot_loops(middle, loops, axes=left, color="lightsteelblue", linewidth=0.7)
swaying.plot(left, color="red")
left.plot_coord(slit, color="white", linewidth=2)
left.set(xlim=(90, 290), ylim=(110, 310))

diagram = wtmm.time_distance(maps, slit, width=7 * u.pix)
diagram.plot(right, cmap="gray")
seconds, shift = (motion.times - motion.times[0]).sec, motion.displacement[:, section]
position = diagram.distance[-1] / 2 + shift - shift[len(maps) // 2]
right.errorbar(seconds, position.value, motion.error[:, section].value, fmt=".", color="red")

# %%
# Length, kink speed and field
# ----------------------------
# One view shows only the loop's projection, so `~sunpy_wtmm.deproject_loops` fits an arc to it. The fundamental mode of
# a loop of length :math:`L` has the kink speed :math:`C = 2L/P`, and
# :math:`B = C \sqrt{\mu_0 (\rho_\mathrm{in} + \rho_\mathrm{out}) / 2}`.
#
# The simulation has no plasma, so we assume the densities. Its "true" field is the one that they give with the true
# length and period. On the Sun, the error of the density adds to that shown here.

arc = wtmm.deproject_loops(swaying).summary[0]
inside = 1.2 * constants.m_p * 1e9 / u.cm**3
outside = inside / 10


def seismology(period, length):
    speed = 2 * length / period
    field = speed * np.sqrt(constants.mu0 * (inside + outside) / 2)
    return period.to(u.s), length.to(u.Mm), speed.to(u.km / u.s), field.to(u.G)


measured = seismology(wave["period"], arc["length"])
shares = [float(wave["period_error"] / wave["period"]), float(arc["length_error"] / arc["length"])]
shares += 2 * [np.hypot(*shares)]

axis = sequence[0].loops_3d[0].cartesian
true = seismology(TRUE_PERIOD, (axis[1:] - axis[:-1]).norm().sum())
for name, value, share, truth in zip(["Period", "Length", "Kink speed", "Field"], measured, shares, true, strict=True):
    print(f"{name:<11}{value.value:7.1f} ± {share * value.value:5.1f} {value.unit!s:<7} true: {truth.value:.1f}")
