"""The command ``demo``."""

import itertools
from argparse import Namespace
from pathlib import Path
from typing import Any

import sunpy_wtmm as wtmm

from .._arguments import add_command
from .._files import check_picture, picture


def describe(commands: Any) -> None:
    """Describe the command and its arguments."""
    purpose = "find edges and loops in the paper's TRACE image, or in a simulated one"
    parser = add_command(commands, "demo", purpose, "--download --plot demo.png", reads_images=False)
    parser.add_argument("--download", action="store_true", help="fetch the TRACE image (2 MB) if it is not here yet")


def run(options: Namespace) -> int:
    """Show both methods on the TRACE image or, without it, on a simulated one."""
    names = (Path(f"sunpy_wtmm_demo{f'_{n}' if n > 1 else ''}.png") for n in itertools.count(1))
    options.plot = options.plot or next(name for name in names if options.overwrite or not name.exists())
    check_picture(options)
    try:
        smap = wtmm.data.paper_region(download=options.download)
        print("Using the TRACE 171 A image of 1998-05-19, in the region that McAteer et al. (2010) analysed.")
    except FileNotFoundError:
        if options.download:
            raise
        smap = wtmm.data.simulated_region().map
        print("Using the package's own simulated active region. For the paper's TRACE image, pass --download.")
    found = {"Edges (the paper's method)": wtmm.detect_edges(smap), "Loop axes": wtmm.detect_loops(smap)}
    print(f"{'':28}{'curves':>7}{'over 70 px':>12}{'longest, px':>13}{'slope':>16}")
    for name, loops in found.items():
        row = wtmm.length_statistics(loops)
        slope = f"{row.slope:.2f} +/- {row.slope_error:.2f}"
        print(f"{name:28}{len(loops):7}{row.count:12}{row.longest.value:13.0f}{slope:>16}")
    print()
    with picture(options, [smap, smap]) as panels:
        for axes, (name, loops) in zip(panels, found.items(), strict=True):
            wtmm.visualization.plot_loops(smap, loops, axes=axes, linewidth=0.8).set_title(name)
    return 0
