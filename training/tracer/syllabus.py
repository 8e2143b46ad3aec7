"""What the tracer's networks are fitted on."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import sunpy.map

from ..registry import names_in, path_of
from . import drawing
from .scenes import AIA_PIXEL, ANYWHERE, Scene, foreshortened, remade, upright_remake

# How many scenes of each kind are drawn.
LARGE_REGIONS, SMALL_REGIONS, PLAIN, THREADS, MOSS_ALONE = 400, 120, 280, 200, 160
IN_QUIET_SUN, IN_ACTIVE_REGIONS = 90, 360
# The classifiers of samples also learn from so many regions in fine pixels, and further threads and plain scenes.
# Without the plain ones, they take a faint loop that crosses bright ones for a thread that is lost in a mat.
FINE_REGIONS, FURTHER_THREADS, FURTHER_PLAIN = 300, 800, 600
# And from so many plain scenes of evenly filled tubes. All other loops are Gaussian, and a clear one that is not would
# be rejected.
FILLED = 400
# The growth learns from so many more, and the feet from the first of these. On the scenes above alone, both would learn
# their examples by heart.
FURTHER, FURTHER_FOR_FEET = 12_000, 1200
FURTHER_KINDS = {"large": 0.63, "fine": 0.1, "small": 0.06, "in quiet Sun": 0.06, "in a region": 0.12, "threads": 0.03}
# The feet also learn from so many plain scenes whose loops fade out, by up to this power of e. All others have two
# bright legs.
FADING, MOST_FADING = 2400, 12.0
# The seeds of the further scenes lie beyond those of all others, and of the benchmarks.
FIRST_FURTHER_SEED = 10_000
# What the kinds of scene count of which there are few: the bare quiet Sun, loops on real texture, threads, and arches
# among real loops. If real texture counted less, the threads would teach the network to keep a fan's chance strands.
QUIET_WEIGHT, REAL_WEIGHT, THREAD_WEIGHT, ARCH_WEIGHT = 1.5, 3.0, 2.0, 4.0
# In arcsec: the pixels in which real images are remade.
QUIET_PIXELS = (0.6, 0.3, 1.0, 1.6, 1.6, 2.4, 2.4)
ACTIVE_PIXELS = (0.6, 0.6, 0.6, 0.56, 0.64, 0.3, 1.0, 1.6, 1.6, 2.4, 2.4)
MAGNETIC_PIXELS = (0.6, 0.6, 0.6, 0.55, 0.65, 0.5, 0.72, 1.0, 1.6)
COMBED_PIXELS = (0.6, 0.6, 0.56, 0.64, 0.52)
PLANTED_PIXELS = (0.6, 0.6, 0.55, 0.7, 1.6)
# In solar radii from the disk's centre: texture is hardly foreshortened within this.
FAR_FROM_LIMB = 0.55


def quiet_names() -> list[str]:
    """Leave every second cut-out to test the result."""
    return names_in("aia_quiet")[1::2]


def active_names() -> list[str]:
    """Leave every second cut-out here too, and the TRACE image."""
    return [*names_in("aia_loops")[1::2], "aia_sequence/03.fits", "ar11158/aia_193.fits"]


def real_scene(name: str) -> Scene:
    """Read an image in AIA's pixels."""
    return Scene(sunpy.map.Map(path_of(name)).data.astype(float), AIA_PIXEL)


def drawn_scenes(share: float = 1.0) -> Iterator[Scene]:
    """Yield scenes whose loops are known, or some of whose loops are. ``share`` is of the usual number."""
    rng = np.random.default_rng(0)

    def seeds(count: int) -> Sequence[int]:
        return _some(range(count), share)

    for seed in seeds(LARGE_REGIONS):
        yield drawing.simulated(seed).anywhere(rng)
    for seed in seeds(SMALL_REGIONS):
        yield drawing.simulated(LARGE_REGIONS + seed, large_share=0).anywhere(rng)
    for seed in seeds(PLAIN):
        yield drawing.plain(seed).anywhere(rng)
    for seed in seeds(THREADS):
        yield drawing.threads(seed).anywhere(rng)._replace(weight=THREAD_WEIGHT)

    originals = [real_scene(name)._replace(loops=[]) for name in _some(quiet_names(), share)]
    quiet = originals + [upright_remake(each, pixel, rng) for pixel in QUIET_PIXELS for each in originals]
    at_limb = [foreshortened(each, rng) for each in quiet if each.pixel >= AIA_PIXEL]
    # If these alone stood at the disk's centre, the network would learn that loops are unlikely there.
    quiet = [each.anywhere(rng) for each in quiet] + at_limb
    yield from (each._replace(weight=QUIET_WEIGHT) for each in _some(quiet, share))
    for seed in seeds(IN_QUIET_SUN):
        background = quiet[rng.integers(len(quiet) if seed % 2 else 2 * len(originals))]
        yield drawing.planted_in_quiet_sun(seed, background)._replace(weight=REAL_WEIGHT)

    active = [real_scene(name) for name in _some(active_names(), share)]
    for seed in seeds(IN_ACTIVE_REGIONS):
        background = upright_remake(active[seed % len(active)], rng.choice(PLANTED_PIXELS), rng)
        yield drawing.planted_in_active_region(seed, background).anywhere(rng)._replace(weight=ARCH_WEIGHT)
    for seed in seeds(MOSS_ALONE):
        yield drawing.simulated(LARGE_REGIONS + SMALL_REGIONS + seed, shows_loops=False).anywhere(rng)


def scenes_for_samples(share: float = 1.0) -> Iterator[Scene]:
    """Yield what the classifiers of samples learn from besides `drawn_scenes` and `active_views`."""
    rng, first_seed = np.random.default_rng(2), LARGE_REGIONS + SMALL_REGIONS + MOSS_ALONE
    for seed in _some(range(FINE_REGIONS), share):
        yield drawing.simulated(first_seed + seed, views=drawing.FINE_VIEWS).anywhere(rng)
    for seed in _some(range(FURTHER_PLAIN), share):
        yield drawing.plain(FIRST_FURTHER_SEED + seed).anywhere(rng)
    for seed in _some(range(FILLED), share):
        yield drawing.plain(FIRST_FURTHER_SEED + FURTHER_PLAIN + seed, filled=True).anywhere(rng)
    for seed in _some(range(FURTHER_THREADS), share):
        yield drawing.threads(THREADS + seed).anywhere(rng)._replace(weight=THREAD_WEIGHT)


def further_scene(number: int) -> Scene:
    """Draw one more scene whose loops are known: mostly a simulated region, and at times one on a real image."""
    seed = FIRST_FURTHER_SEED + number
    rng = np.random.default_rng([seed, 16])
    kind = rng.choice(list(FURTHER_KINDS), p=list(FURTHER_KINDS.values()))
    if kind == "fine":
        return drawing.simulated(seed, views=drawing.FINE_VIEWS)
    if kind == "threads":
        return drawing.threads(seed)
    if kind in ("large", "small"):
        return drawing.simulated(seed, large_share=float(kind == "large"))
    is_quiet = kind == "in quiet Sun"
    original = real_scene(rng.choice(quiet_names() if is_quiet else active_names()))
    plant = drawing.planted_in_quiet_sun if is_quiet else drawing.planted_in_active_region
    return plant(seed, upright_remake(original, rng.choice(PLANTED_PIXELS), rng))


def scenes_for_feet(share: float = 1.0) -> Iterator[Scene]:
    """Yield what the feet learn from besides `drawn_scenes`."""
    further = map(further_scene, range(round(share * FURTHER_FOR_FEET)))
    yield from (scene for scene in further if scene.has_feet)


def fading_scenes(share: float = 1.0) -> Iterator[Scene]:
    """Yield plain scenes whose loops fade out, ever faster. The feet learn from these too."""
    for number in _some(range(FADING), share):
        yield drawing.plain(PLAIN + number, fading=MOST_FADING * number / FADING)


def active_views(share: float = 1.0) -> Iterator[list[Scene]]:
    """Yield views of each real active region, and of quiet Sun that is combed into threads."""
    for name in _some(active_names(), share):
        yield _views_of(real_scene(name), name, _some(ACTIVE_PIXELS, share))
    # Only at the limb is such texture no loop. Without these, a network rejects dense, parallel threads everywhere.
    rng = np.random.default_rng(1)
    for name in _some(quiet_names(), share):
        yield _views_of(foreshortened(real_scene(name), rng), name, _some(COMBED_PIXELS, share), FAR_FROM_LIMB)


def magnetic_views(share: float = 1.0) -> Iterator[tuple[str, list[Scene]]]:
    """Yield the name and views of each region that has a synoptic magnetogram. There are too few to leave any out."""
    for name in _some(names_in("aia_loops"), share):
        yield name, _views_of(real_scene(name), name, _some(MAGNETIC_PIXELS, share))


def _some(items: Sequence, share: float) -> Sequence:
    return items[: math.ceil(share * len(items))]


def _views_of(original: Scene, name: str, pixels: Sequence[float], furthest: float = ANYWHERE) -> list[Scene]:
    """Give a real image, and remakes of it that are turned, shifted and noisier."""
    rng = np.random.default_rng(list(name.encode()))
    views = [original, *(remade(original, pixel, rng.uniform(-12, 12), 0.5, rng) for pixel in pixels)]
    return [view.anywhere(rng, furthest)._replace(weight=REAL_WEIGHT) for view in views]
