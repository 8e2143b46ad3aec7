"""
Fit the networks for pairs of curves, and for nodes and curves in the images. Run this after the tracer's fit.

    python -m training.stereo [FOLDER]

The scenes depend on neither the tracer nor the features, and are kept in the folder if one is given.
"""

import sys
from pathlib import Path

from sunpy_wtmm.stereo._from_curves.features import PairEvidence
from sunpy_wtmm.stereo._from_images.features import Evidence
from sunpy_wtmm.stereo._from_images.nodes import NODE_WEIGHTS

from .examples import scenes
from .fit import fit

networks = fit(scenes(Path(sys.argv[1]) if sys.argv[1:] else None))
networks.pairs.write(PairEvidence.weights)
networks.nodes.write(NODE_WEIGHTS)
networks.images.write(Evidence.weights)
