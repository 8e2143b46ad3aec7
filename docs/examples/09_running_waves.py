"""
The speed of a slow wave
========================

In this simulated sequence, pulses of brightness run up two of four loops. Their speed on the sky and the loop's slope
give their true speed, and that gives the temperature.
"""

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
from sunpy.coordinates import Heliocentric

import sunpy_wtmm as wtmm

KM_PER_S = u.km / u.s
TRUE_SPEED = 130 * KM_PER_S
sequence = wtmm.data.simulated_slow_waves(speed=TRUE_SPEED, frames=30)
maps = [frame.map for frame in sequence]

# %%
# Which loops carry a wave?
# -------------------------
# Find the loops in the middle image, and search them all.

middle = maps[len(maps) // 2]
loops = wtmm.detect_loops(middle)
waves = wtmm.find_propagating_waves(maps, loops)
shown = waves["loop", "significant", "evidence", "speed", "speed_error", "period", "amplitude"]
shown.round(3)
print(shown)

# %%
# Check it by eye
# ---------------
# The arrows give the speeds in km/s. The clearest wave's slope should lie along the ridges of its loop's diagram.

wave = waves[np.nanargmax(waves["evidence"])]
diagram = wtmm.time_distance(maps, loops[wave["loop"]], width=11 * u.pix)

figure = plt.figure(figsize=(11, 4.5), layout="constrained")
wtmm.visualization.plot_waves(middle, loops, waves, axes=figure.add_subplot(121, projection=middle))
mesh = diagram.detrended().plot(figure.add_subplot(122), wave=wave)
figure.colorbar(mesh, label="Brightness over its running mean, less 1")

# %%
# The true speed
# --------------
# The wave's stretch is longer in space than on the sky, and its speed is higher by the same factor. On the Sun, a field
# line or stereoscopy gives the loop in three dimensions. Here we take the simulation's own.


def offsets(line, wave):
    seen = line.transform_to(middle.coordinate_frame)
    return np.hypot(seen.Tx - wave["Tx"], seen.Ty - wave["Ty"])


def foreshortening(line, wave):
    xyz = line.transform_to(Heliocentric(observer=middle.observer_coordinate, obstime=middle.date)).cartesian
    steps = xyz[1:] - xyz[:-1]
    projected = np.hypot(steps.x, steps.y)
    along = np.cumsum(projected)
    centre = along[np.argmin(offsets(line, wave)[1:])]
    within = abs(along - centre) < abs(wave["to_distance"] - wave["from_distance"]) / 2
    return projected[within].sum() / steps.norm()[within].sum()


print(f"True speed: {TRUE_SPEED:.0f}")
for wave in waves[waves["significant"]]:
    share = foreshortening(min(sequence[0].loops_3d, key=lambda line: offsets(line, wave).min()), wave)
    speed, error = abs(wave["speed"]) / share, wave["speed_error"] / share
    temperature = (speed / (152 * KM_PER_S)) ** 2 * u.MK
    print(f"Loop {wave['loop']}: {speed.value:.0f} ± {error:.0f}, the speed of sound at {temperature:.2f}")
