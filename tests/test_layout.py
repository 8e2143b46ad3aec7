import ast
import inspect
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sunpy_wtmm

ROOT = Path(sunpy_wtmm.__file__).parent
# A module may import from its own package and from those earlier in this list.
LAYERS = """
    exceptions _runtime _curves _network
    _wavelets _edges _labels
    _tracer _guided
    _geometry _image _sampling _photometry _io
    _drawing _curveset loopset loopset3d
    tracings comparison edges detect guided statistics
    measurement
    stereo field
    tracking
    data visualization batch cli __main__
""".split()  # noqa: SIM905


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    for path in [*ROOT.glob(f"{layer}.py"), *ROOT.glob(f"{layer}/**/*.py")]:
        package = ".".join(path.relative_to(ROOT.parent).parent.parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                target = resolve_name("." * node.level + (node.module or ""), package).split(".")[1:2]
                for name in target or [alias.name for alias in node.names]:
                    assert LAYERS.index(name) <= LAYERS.index(layer), f"{path.name} imports {name}"


def test_every_module_has_a_layer():
    assert {path.stem for path in ROOT.iterdir() if path.suffix in ("", ".py")} - {"__init__", "__pycache__"} == set(
        LAYERS
    )


def test_every_public_name_has_an_example():
    for module in (sunpy_wtmm, sunpy_wtmm.data, sunpy_wtmm.visualization):
        for name in module.__all__:
            assert inspect.ismodule(getattr(module, name)) or ">>>" in getattr(module, name).__doc__, name
