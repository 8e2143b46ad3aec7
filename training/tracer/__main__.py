"""Fit the networks of detect_loops into the package: about 90 minutes on two cores, 18 GB of disk, 13 GB of memory."""

import argparse
import tempfile
from pathlib import Path

from sunpy_wtmm._tracer.axes import WEIGHTS, fitted_networks

from .fitting import FITS, search_into

parser = argparse.ArgumentParser("python -m training.tracer", description=__doc__)
parser.add_argument("--only", nargs="+", choices=FITS, default=FITS, help="the networks to fit")
parser.add_argument("--cases", type=Path, help="a folder to keep the searched scenes in, until the search changes")
options = parser.parse_args()

with tempfile.TemporaryDirectory() as scratch:
    folder = options.cases or Path(scratch)
    folder.mkdir(parents=True, exist_ok=True)
    if not any(folder.iterdir()):
        search_into(folder)
    for name, fit in FITS.items():
        if name in options.only:
            print(f"Fitting {name}", flush=True)
            fit(folder, fitted_networks()).write(WEIGHTS / f"{name}.npz")
