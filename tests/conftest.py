import os
from pathlib import Path

import pytest
from drawn import ARCS, noisy_map, tubes

import sunpy_wtmm as wtmm

FOLDER = os.environ.get("SUNPY_WTMM_DATA_DIR")
DATA = Path(FOLDER).resolve() if FOLDER else None
if DATA:
    # Tests run in scratch folders, where a relative path would lead nowhere.
    os.environ["SUNPY_WTMM_DATA_DIR"] = str(DATA)


def pytest_addoption(parser):
    parser.addoption("--require-data", action="store_true", help="fail, rather than skip, tests that lack real data")
    parser.addoption("--all-chains", action="store_true", help="pass every kind of result to every step; slow")


@pytest.fixture(scope="session")
def real(request):
    """Give the path of a real data file, or skip the test."""

    def find(name):
        if DATA is None or not (DATA / name).exists():
            stop = pytest.fail if request.config.getoption("--require-data") else pytest.skip
            stop(f"needs {name} in SUNPY_WTMM_DATA_DIR")
        return DATA / name

    return find


@pytest.fixture(scope="session")
def trace(real):
    real("trace_1998-05-19_171.fits")
    return wtmm.data.trace_map(download=False)


@pytest.fixture(scope="session")
def paper_region(trace):
    return wtmm.data.paper_region(download=False)


@pytest.fixture(scope="session")
def arcs():
    return noisy_map(tubes(ARCS))


@pytest.fixture(scope="session")
def arc_loops(arcs):
    return wtmm.detect_loops(arcs)


@pytest.fixture(scope="session")
def region():
    return wtmm.data.simulated_region()


@pytest.fixture(scope="session")
def pair():
    return wtmm.data.simulated_pair(count=10)


@pytest.fixture(scope="session")
def sequence():
    return wtmm.data.simulated_sequence(frames=24)


@pytest.fixture(scope="session")
def tracks(sequence):
    return wtmm.track_loops(frame.map for frame in sequence)
