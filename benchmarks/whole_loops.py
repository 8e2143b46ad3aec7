"""Print the figures on whole loops in docs/accuracy.rst, and the tracer's in docs/method/networks.rst."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from unittest import mock

import numpy as np
from scipy.spatial import cKDTree

import sunpy_wtmm as wtmm
from sunpy_wtmm._tracer import axes
from training.tracer import drawing, feet

# The simulator is the one that the networks were fitted to, but not these seeds. Each gives AIA's pixels.
SEEDS = range(8000, 8160, 8)
# The plain rule keeps each candidate whose score in the search is above one of these.
LEAST_SCORES = (20, 30, 45, 70)


def trace(scenes: list) -> list[tuple[wtmm.LoopSet, list[np.ndarray]]]:
    """Give the loops found in each scene, and their pixels."""
    found = [wtmm.detect_loops(scene.as_map()) for scene in scenes]
    return [
        (loops, [np.column_stack([loops.samples(i)[n].value for n in "xy"]) for i in range(len(loops))])
        for loops in found
    ]


def report(title: str, scenes: list) -> None:
    """Score against the whole of every loop, visible or not."""
    scores, whole = [], 0
    for scene, (loops, curves) in zip(scenes, trace(scenes), strict=True):
        smap = scene.as_map()
        truth = wtmm.LoopSet.from_coords([smap.wcs.pixel_to_world(*axis.T) for axis in scene.loops], smap)
        score = wtmm.compare_loops(loops, truth)
        scores.append([score.f1, score.whole_loop_f1])
        whole += feet.drawn_answers(curves, scene.loops)[0][1].sum() / 2
    share = whole / sum(len(scene.loops) for scene in scenes)
    print(
        f"{title}: f1 and whole-loop f1 {np.mean(scores, 0).round(2)}, {share:.2f} of the loops are one curve",
        flush=True,
    )


def replacing_classifiers(rule: Callable) -> mock._patch:
    """Put a rule in the place of both networks that judge samples."""
    plain = SimpleNamespace(answer=rule)
    networks = axes.fitted_networks()._replace(samples=plain, review=plain)
    return mock.patch.object(axes, "fitted_networks", return_value=networks)


def by_score(least: float, seen: dict[str, np.ndarray]) -> np.ndarray:
    """Give log odds of a loop that hang on the search's score alone, and of a change that are always low."""
    is_kept = (seen["score"] > np.log(least)) | (seen["kept before"] > 0)
    return np.array([np.where(is_kept, 2, -9), np.full(len(is_kept), -9)])


def gains(scenes: list) -> None:
    """Replace the classifiers by a plain rule, and leave out the growth."""
    report("All networks", scenes)
    for least in LEAST_SCORES:
        with replacing_classifiers(partial(by_score, least)):
            report(f"Candidates kept above a score of {least}, and never cut", scenes)
    with mock.patch.object(axes, "grow", lambda loops, *_: list(loops)):
        report("No growth", scenes)


def calibration(scenes: list) -> None:
    """Set the stated probabilities and errors against the truth."""
    stated, true, starts, errors, misses = [], [], [], [], []
    for scene, (loops, curves) in zip(scenes, trace(scenes), strict=True):
        (is_foot, is_whole), (_, counts) = feet.drawn_answers(curves, scene.loops)
        stated += list(loops.summary["whole"][counts[::2] > 0])
        true += list(is_whole[::2][counts[::2] > 0])
        is_foot, points = is_foot.reshape(-1, 2), [loops.samples(i) for i in range(len(loops))]
        brighter = [each["brightness"][:10].mean() > each["brightness"][-10:].mean() for each in points]
        by_rule = np.where(brighter, *is_foot.T)
        starts += list(np.column_stack([is_foot[:, 0], by_rule])[is_foot.sum(axis=1) == 1])
        errors += [each["error"].value / scene.pixel for each in points]
        fine = np.concatenate([np.linspace(axis[:-1], axis[1:], 5).reshape(-1, 2) for axis in scene.loops])
        misses += [cKDTree(fine).query(np.concatenate(curves))[0]]
    stated, true, errors, misses = np.array(stated), np.array(true), np.concatenate(errors), np.concatenate(misses)
    for low, high in ((0, 0.1), (0.1, 0.3), (0.3, 0.7), (0.7, 0.9), (0.9, 1)):
        chosen = (low <= stated) & (stated < high)
        print(f"Stated {low} to {high}: {true[chosen].mean():.2f} of {chosen.sum()} are whole")
    print(f"Curves with one foot that start there, and whose brighter end it is: {np.mean(starts, 0).round(2)}")
    for low, high in ((0, 0.5), (0.5, 1), (1, np.inf)):
        chosen = (low <= errors) & (errors < high)
        within = np.mean(misses[chosen] < 2 * errors[chosen])
        print(f"Error of {low} to {high} pixels: {chosen.mean():.2f} of the points, {within:.2f} within twice it")


if __name__ == "__main__":
    regions = [drawing.simulated(seed) for seed in SEEDS]
    gains(regions)
    calibration(regions)
