"""
Comparing with a tracing
========================

Score the detected loops against a table of clicks. Here the clicks are simulated: points on the true loops, half a
pixel off.
"""

import tempfile
from pathlib import Path

import numpy as np

import sunpy_wtmm as wtmm

region = wtmm.data.simulated_region()
rng = np.random.default_rng(0)
rows = ["loop,x,y"]
for number, loop in enumerate(region.loops):
    for x, y in np.transpose(region.map.wcs.world_to_pixel(loop[::10])):
        rows.append(f"{number},{x + rng.normal(0, 0.5):.1f},{y + rng.normal(0, 0.5):.1f}")

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "clicks.csv")
    path.write_text("\n".join(rows))
    tracing = wtmm.read_tracings(path, region.map)

loops = wtmm.detect_loops(region.map)
result = wtmm.compare_loops(loops, tracing)
print(f"precision {result.precision:.2f}, recall {result.recall:.2f}, offset {result.offset:.2f}")
print(f"{result.found.sum()} of {len(tracing)} traced loops found")

# %%
# Detected loops are cyan. The tracing is dotted: yellow where the loop was found, and red where it was not.

axes = wtmm.visualization.plot_loops(region.map, loops, color="cyan")
tracing.plot(axes, color=np.where(result.found, "yellow", "red"), linestyle=":")
