"""
Fit the network for pairs of curves, and then the one for curves in the images. Run this after the tracer's fit.

    python -m training.stereo [FOLDER]

The scenes depend on neither the tracer nor the features, and are kept in the folder if one is given.
"""

import sys
from pathlib import Path

from sunpy_wtmm.stereo._from_curves.features import PairEvidence
from sunpy_wtmm.stereo._from_images.features import Evidence

from .fit import fit, scenes

for_pairs, for_images = fit(scenes(Path(sys.argv[1]) if sys.argv[1:] else None))
for_pairs.write(PairEvidence.weights)
for_images.write(Evidence.weights)
