"""Fitting one region with several models, since each reaches another of many nearly equal solutions."""

from typing import NamedTuple

import numpy as np

from .._runtime.threads import map_on_threads, thread_count
from ._fitting.errors import Errors, errors_of
from ._fitting.lines import Line, whole_lines
from ._fitting.pieces import Pieces
from ._fitting.region import BATCH, Trials, fit_region
from ._model.force_free import FieldModel
from ._model.magnetogram import Magnetogram
from ._model.potential import Surface
from ._statuses import NO_FIT, statuses_of_lines

# Each model has so many patches of flux and places of loose current, and draws so many further lines for each curve.
MODELS, DRAWS = ((36, 24), (44, 16), (54, 20)), 4


class Fit(NamedTuple):
    """What one model makes of one curve."""

    line: Line
    status: str
    potential_misalignment: float


def best_fits(pieces: Pieces, magnetogram: Magnetogram) -> list[tuple[Fit, Errors]]:
    """Give, for each curve of one region, the best of the models' fits."""
    ground = pieces.ground[:, ::4].reshape(-1, 3)
    surface = Surface.around(ground, magnetogram)
    models = [FieldModel.over(surface, ground, *counts) for counts in MODELS]
    # Between them, the models' draws cover each curve's depths evenly.
    quantiles = (np.arange(DRAWS * len(models)) + 0.5) / (DRAWS * len(models))

    def fits_of(index: int) -> list[Fit]:
        # The seeds are fixed, so that the same input gives the same errors.
        rng = np.random.default_rng(index)
        lines, potential = _fitted(pieces, models[index], quantiles[index :: len(models)], rng)
        return list(map(Fit, lines, statuses_of_lines(lines, pieces, surface, magnetogram), potential))

    by_model = map_on_threads(fits_of, range(len(models)), thread_count(None))
    return [_best(fits) for fits in zip(*by_model, strict=True)]


def _best(fits: tuple[Fit, ...]) -> tuple[Fit, Errors]:
    """Of the models whose line follows a curve, if any does, choose the one whose field needed least bending."""
    following = [fit for fit in fits if fit.status != NO_FIT] or fits
    chosen = min(following, key=lambda fit: fit.line.misalignment)
    return chosen, errors_of(chosen.line, [fit.line for fit in following])


def _fitted(
    pieces: Pieces, model: FieldModel, quantiles: np.ndarray, rng: np.random.Generator
) -> tuple[list[Line], list[float]]:
    """Give one model's lines, and the angle between each curve and the potential field."""
    belief, trials = fit_region(pieces, model)
    lines, potential, without_currents = [], [], model.potential
    for start in range(0, len(pieces), BATCH):
        batch = slice(start, start + BATCH)
        own = Trials(*(each[batch] for each in trials))
        lines += whole_lines(pieces[batch], belief, own, quantiles, rng)
        angles = pieces[batch].placed(without_currents, None, own.depths).misalignment()
        potential += list((angles * own.weights.sum(axis=2)).sum(axis=1))
    return lines, potential
