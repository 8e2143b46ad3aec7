"""
Whole loops from a magnetogram
==============================

An image shows pieces of loops. Fit magnetic field lines to those of AR 11158, to get their feet, heights and fields.
"""

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np

import sunpy_wtmm as wtmm

smap, magnetogram = wtmm.data.ar11158_map(171), wtmm.data.ar11158_map("magnetogram")
loops = wtmm.detect_loops(smap, min_length=40 * u.arcsec)
lines = wtmm.fit_field_lines(loops, magnetogram)
summary = lines.summary
summary["status", "length", "length_error", "height", "twist"][:8].pprint()

# %%
# The curves are yellow, or red where no line fits. Dashed lines are open, or leave this small magnetogram.

wtmm.visualization.plot_field_lines(magnetogram, loops, lines)

# %%
# The lines that have both feet, over the image. Their heights rest on the model: nothing here measures them.

closed = lines[summary["status"] == "ok"]
wtmm.visualization.plot_loops(smap, closed, axes=plt.figure().add_subplot(projection=smap), linewidth=0.7)

# %%
# The field along each, and how much better than the potential field the fitted one follows the curves.

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for index in range(len(closed)):
    points = closed.samples(index)
    left.semilogy(points["height"].value, points["field"].value, color="C0", linewidth=0.5)
left.set(xlabel="Height [Mm]", ylabel="Field [G]")
for name, label in {"potential_misalignment": "Potential field", "misalignment": "Fitted field"}.items():
    right.hist(summary[name].value, np.arange(0, 50, 4), histtype="step", label=label)
right.set(xlabel="Angle to the curve [deg]", ylabel="Curves")
right.legend()
