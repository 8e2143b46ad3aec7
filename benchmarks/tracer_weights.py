"""
Fit the weights with which detect_loops judges its candidates, and write them into the package.

Simulated and planted loops have a known truth. In a real active region, a loop is what comes out again when the image
is turned, shifted and given more noise. Real quiet Sun is taken to have none. Only the odd-numbered cut-outs are used,
so that the others can test the result. It needs SUNPY_WTMM_DATA_DIR, and takes ten minutes.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse, special
from scipy.spatial import cKDTree
from tracer_scenes import AIA_PIXEL, Scene, anywhere, foreshortened, plain, planted, real_images, remade, simulated

from sunpy_wtmm import _network as network
from sunpy_wtmm._curves import EvenPoints, starts_from_sizes
from sunpy_wtmm._image import clean_image
from sunpy_wtmm._tracer.axes import judge_stations
from sunpy_wtmm._tracer.classify.features import station_features
from sunpy_wtmm._tracer.classify.pieces import Ends, join_features, possible_joins
from sunpy_wtmm._tracer.classify.samples import Stations
from sunpy_wtmm._tracer.grid import USUAL_PIXEL, zoom_for
from sunpy_wtmm._tracer.search.tubes import SIGMA
from sunpy_wtmm.detect import LEAST_WIDEST, WIDEST, prepare_tracer

SIMULATED, SMALL, PLANTED, PLAIN = 128, 96, 24, 180
# The pixels in which each real image is remade. Those of about the original size are each other's references.
REMAKES = (0.6, 0.6, 0.6, 0.56, 0.64, 0.3, 1.0, 1.6, 1.6, 2.4, 2.4)
HIDDEN, STEPS, BATCH, DECAY = 48, 50_000, 512, 6e-5
# In stations: how far each way a reference must go along to confirm a real loop, and across which a change is told.
CONFIRMING, CHANGE_REACH = 6, 7
# The stations of a usual image.
USUAL_STATIONS = 3000
# What a station of the quiet Sun counts. At full weight, faint loops near the limb are lost with the false ones.
QUIET_WEIGHT = 0.4


@dataclass
class Case:
    """An image's candidates, and what to compare them with."""

    scene: Scene
    truth: list[np.ndarray] | None = None
    siblings: list["Case"] = field(default_factory=list)

    def __post_init__(self) -> None:
        zoom = zoom_for(self.scene.pixel / AIA_PIXEL * USUAL_PIXEL, self.scene.data.shape)
        widest = max(WIDEST / zoom, LEAST_WIDEST)
        self.tracer, marks = prepare_tracer(clean_image(self.scene.as_map()), zoom, widest, 1.0, 1)
        self.stations = Stations.along(self.tracer.run())
        self.features = station_features(self.stations, self.tracer, marks) if self.stations.candidates else {}
        self.curves = even_points([self.in_original(each.tube) for each in self.stations.candidates])

    @property
    def weight(self) -> float:
        """What a station counts. An image with few would otherwise hardly count at all."""
        return QUIET_WEIGHT if self.truth == [] else min(np.sqrt(USUAL_STATIONS / len(self.stations.index)), 3)

    def in_original(self, tube: np.ndarray) -> np.ndarray:
        """Give a tube's axis in the pixels of the image that this one was remade from."""
        return self.scene.in_original(np.column_stack(self.tracer.canvas.to_image(*tube[:2])))

    def look_up(self) -> None:
        """Find the curves of each reference that pass through each station."""
        places = self.in_original(self.stations.tube)
        along = places[self.stations.shifted(1)] - places[self.stations.shifted(-1)]
        along /= np.linalg.norm(along, axis=1, keepdims=True) + 1e-9
        pixel = np.linalg.norm(self.scene.to_original[0, :2])
        sigma = self.stations.tube[SIGMA] / self.tracer.canvas.pixel * pixel
        if self.truth is None:
            references, reach = (
                [each.curves for each in self.siblings],
                np.maximum(0.4 * sigma, min(1.3 * max(pixel, 1), 2.8)),
            )
        else:
            references, reach = [even_points(self.truth)], np.maximum(0.4 * sigma, 1.8)
        self.hits = [passing(reference, places, along, reach) for reference in references]

    def station_answers(self) -> tuple[np.ndarray, np.ndarray]:
        """Give the share of references that have a loop, and a change of loop, at each station; and their weights."""
        index, on_loop = self.stations.shifted, []
        for hits in self.hits:
            around = sum(hits[index(k)] for k in range(-CONFIRMING, CONFIRMING + 1)) / (2 * CONFIRMING + 1)
            free = hits - hits.multiply(self.taken(hits))
            on_loop.append(largest(free.multiply(around)) > 0.7 if self.truth is None else largest(free))
        share = np.mean(on_loop, axis=0)
        if self.truth is None:
            # Ridges in moss come out again too, but they are short.
            length = (self.stations.last - self.stations.first) * self.stations.inherited("scale")
            share = share * np.clip(length / (12 * self.tracer.canvas.unit), 0, 1)
        same, known = self.agreement([index(-CHANGE_REACH)], [index(CHANGE_REACH)])
        return np.array([share, 1 - same]), self.weight * np.array([np.ones(len(share)), known])

    def taken(self, hits: sparse.csr_matrix) -> sparse.csr_matrix:
        """Mark, for each station, the curve that an earlier candidate alongside already stands for."""
        forerunner, aside = self.stations.forerunner
        shifted = self.stations.shifted
        around = hits.multiply(sum(hits[shifted(k)] for k in range(-2 * CONFIRMING, 2 * CONFIRMING + 1, 2))).tocsr()
        curve = np.asarray(around.argmax(axis=1)).ravel()
        is_taken = (aside < 1.5) & (largest(around)[forerunner] > CONFIRMING)
        return sparse.csr_matrix((is_taken.astype(float), (self.stations.index, curve[forerunner])), hits.shape)

    def agreement(self, here: list[np.ndarray], there: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Of the references with a loop at both stretches, give the share in which it is one loop, and their share."""
        same = known = 0
        for hits in self.hits:
            one, other = (sum(hits[each] for each in stretch) / len(stretch) for stretch in (here, there))
            both = np.minimum(largest(one), largest(other))
            known = known + (both > 0.5)
            same = same + (both > 0.5) * (largest(one.minimum(other)) > 0.75 * both)
        return same / np.maximum(known, 1), known / len(self.hits)

    def judge(self) -> None:
        """Apply the weights for stations."""
        self.odds, self.pieces = judge_stations(
            self.stations, self.features, np.zeros(len(self.stations.index), bool), 1.0
        )

    def joins(self) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
        """Give the features, answers and weights of all possible joins."""
        ends = Ends.of(self.stations, self.pieces)
        a, b = possible_joins(ends, self.tracer.canvas.unit)
        tips = self.pieces.ravel()
        inwards = [tips + np.clip(self.pieces[:, ::-1].ravel() - tips, -k, k) for k in range(2, 22, 3)]
        same, known = self.agreement([each[a] for each in inwards], [each[b] for each in inwards])
        # A join to something that is no loop is wrong, though it does less harm.
        weight = known + 0.3 * (1 - known)
        features = join_features(self.stations, self.tracer, self.pieces, ends, a, b, self.odds)
        return features, (same * known / weight)[None], self.weight * weight[None]


def even_points(curves: list[np.ndarray]) -> EvenPoints:
    """Resample curves a pixel apart."""
    starts = starts_from_sizes([len(curve) for curve in curves])
    return EvenPoints.of(np.concatenate([np.empty((0, 2)), *curves]), starts, 1.0)


def passing(curves: EvenPoints, places: np.ndarray, along: np.ndarray, reach: np.ndarray) -> sparse.csr_matrix:
    """Tell, for each place and curve, whether the curve passes within reach and within 20 degrees."""
    near = cKDTree(places).sparse_distance_matrix(cKDTree(curves.points), reach.max(), output_type="ndarray")
    place, point = near["i"], near["j"]
    hit = (near["v"] < reach[place]) & (np.abs(np.sum(along[place] * curves.directions[point], axis=1)) > 0.94)
    shape = len(places), curves.curves + 1
    return sparse.csr_matrix((np.ones(hit.sum()), (place[hit], curves.owners[point[hit]])), shape).sign()


def largest(matrix: sparse.csr_matrix) -> np.ndarray:
    """Give the maximum of each row."""
    return matrix.max(axis=1).toarray().ravel()


def scenes() -> Iterator[tuple[list[Scene], list[np.ndarray] | None]]:
    """Yield views of the same Sun, and its loops if they are known."""
    rng = np.random.default_rng(0)
    quiet = [Scene(data, AIA_PIXEL) for data in real_images("aia_quiet/*")[1::2]]
    quiet += [remade(each, pixel, 0, 0.5, rng) for pixel in (0.6, 0.3, 1.0, 1.6, 1.6, 2.4, 2.4) for each in quiet]
    quiet = [Scene(each.data[2:-2, 2:-2], each.pixel) for each in quiet]
    near_limb = [foreshortened(each, rng) for each in quiet if each.pixel >= AIA_PIXEL]
    yield quiet + near_limb, []
    known = [simulated(seed) for seed in range(SIMULATED)]
    known += [plain(seed) for seed in range(PLAIN)]
    known += [planted(seed, quiet[seed % 12 if seed % 3 else 24 + seed]) for seed in range(PLANTED)]
    known += [planted(seed, near_limb[3 * seed]) for seed in range(PLANTED // 2)]
    for scene, axes in known:
        yield [scene if scene.centre else scene._replace(centre=anywhere(rng))], axes
    active = real_images("aia_loops/*")[1::2] + real_images("aia_sequence/*")[3:4] + real_images("aia_12s/00.fits")
    for data in active:
        original = Scene(data, AIA_PIXEL)
        views = [original, *(remade(original, pixel, rng.uniform(-12, 12), 0.5, rng) for pixel in REMAKES)]
        yield [view._replace(centre=anywhere(rng)) for view in views], None
    for seed in range(SIMULATED, SIMULATED + SMALL):
        scene, axes = simulated(seed, large_share=0)
        yield [scene._replace(centre=anywhere(rng))], axes


def fit(examples: list[tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]]) -> dict:
    """Minimise the cross-entropy of features, answers and their weights, by Adam's stochastic descent."""
    rng, names = np.random.default_rng(0), list(examples[0][0])
    values = np.concatenate([np.array([features[name] for name in names], np.float32).T for features, _, _ in examples])
    answers, weights = (np.concatenate([each[k].T for each in examples]).astype(np.float32) for k in (1, 2))
    least, most = np.percentile(values[:: len(values) // 50_000 + 1], [0.05, 99.95], axis=0)
    mean, spread = values.mean(axis=0), values.std(axis=0)
    values = np.column_stack([np.ones(len(values)), (values.clip(least, most) - mean) / spread]).astype(np.float32)

    shapes = (len(names) + 1, HIDDEN), (HIDDEN, answers.shape[1]), (1, answers.shape[1])
    first, second, level = layers = [rng.normal(0, 0.1, shape).astype(np.float32) for shape in shapes]
    drifts, powers = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(STEPS):
        rows = rng.integers(len(values), size=BATCH)
        batch = values[rows]
        hidden = np.maximum(batch @ first, 0)
        misses = (special.expit(hidden @ second + level) - answers[rows]) * weights[rows] / BATCH
        slopes = batch.T @ (misses @ second.T * (hidden > 0)), hidden.T @ misses, misses.sum(axis=0)
        for layer, slope, drift, power in zip(layers, slopes, drifts, powers, strict=True):
            drift += 0.1 * (slope + DECAY * layer - drift)
            power += 0.01 * (slope**2 - power)
            layer -= 0.006 * (1 - step / STEPS) * drift / (np.sqrt(power) + 1e-5)
    odds = np.maximum(values @ first, 0) @ second + level
    loss = np.average(np.logaddexp(0, odds) - answers * odds, axis=0, weights=weights)
    print(
        f"{len(values)} examples, {np.average(answers, 0, weights).round(3)} true, cross-entropy {loss.round(4)}",
        flush=True,
    )

    per_unit = first[1:] / spread[:, None]
    return {
        "features": dict(zip(names, rounded(np.column_stack([least, most, per_unit])), strict=True)),
        "levels": rounded(first[0] - mean @ per_unit),
        "answers": rounded(np.vstack([level, second]).T),
    }


def rounded(values: np.ndarray) -> list:
    """Keep the digits that matter."""
    return values.astype(float).round(3).tolist()


def all_cases() -> list[Case]:
    """Search every scene."""
    cases = []
    for views, truth in scenes():
        group = [case for case in (Case(view, truth) for view in views) if case.features]
        for case in group:
            case.siblings = [each for each in group if each is not case and abs(each.scene.pixel - AIA_PIXEL) < 0.1]
        cases += group
    return cases


def main() -> None:
    """Fit the judge of stations, and then that of the joins between the pieces that it leaves."""
    cases = all_cases()
    for case in cases:
        case.look_up()
    weights = network.fitted_weights()
    weights["stations"] = fit([(case.features, *case.station_answers()) for case in cases])
    for case in cases:
        case.judge()
    weights["joins"] = fit([case.joins() for case in cases])
    text = json.dumps(weights).replace("], ", "],\n").replace("{", "{\n").replace("}", "\n}")
    network.WEIGHTS_FILE.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
