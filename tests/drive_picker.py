"""
Drive the picker in JupyterLab with a headless Chromium, by the cells of ``docs/how_to/one_loop.rst``.

    pip install -e ".[notebook]" jupyterlab playwright
    python tests/drive_picker.py FOLDER

It needs ``chromium`` on the PATH, or its path in ``CHROMIUM``. The server listens on loopback only. Look at the
screenshots that it leaves in FOLDER: the checks here cannot tell whether a page looks right. pytest does not run this.
"""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import textwrap
import time
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

PAGE = Path(__file__).parents[1] / "docs/how_to/one_loop.rst"
# In seconds: enough for Numba's first compilation on a busy machine.
PATIENCE = 300
OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
SETUP = """
import json
import numpy as np
import sunpy_wtmm as wtmm
region = wtmm.data.simulated_region(count=5)
smap = region.map
"""
# Five points of a loop, as shares of the figure from its top left.
WHERE = """
x, y = smap.wcs.world_to_pixel(region.loops[0][np.linspace(0, len(region.loops[0]) - 1, 5).astype(int)])
shares = picker.axes[0].transData.transform(np.column_stack([x, y])) / picker.bbox.size
print(json.dumps((shares * [1, -1] + [0, 1]).tolist()))
"""
CHECK = """
picked = wtmm.LoopSet.read("picked.fits")
score = wtmm.compare_loops(picked, region.loops[:1])
print(len(picked), score.f1 > 0.9)
score
"""
OTHERS = """
maps = [frame.map for frame in wtmm.data.simulated_sequence(count=5, frames=3)]
display(picked, wtmm.time_distance(maps, picked[0]))
axes = wtmm.visualization.plot_loops(smap, region.loops, numbers=True)
"""


def documented_cells():
    """Give the page's cells that open the picker and save its loops."""
    blocks = re.findall(r"code-block:: (?:text|python)\n\n((?:   .*\n|\n)+)", PAGE.read_text(encoding="utf-8"))
    return [textwrap.dedent(block) for block in blocks[:2]]


def write_notebook(path, sources):
    empty = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
    cells = [{**empty, "id": f"cell-{index}", "source": source.strip()} for index, source in enumerate(sources)]
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    path.write_text(json.dumps({"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}))


@contextmanager
def jupyterlab(folder):
    """Serve a folder, and yield the address of its notebook."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    token = secrets.token_hex(16)
    options = [
        "--no-browser",
        "--ip=127.0.0.1",
        f"--port={port}",
        "--ServerApp.port_retries=0",
        # Each of these would reach for the internet.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
        *(["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ]
    private = {f"JUPYTER_{name}_DIR": str(folder / f".{name.lower()}") for name in ("CONFIG", "DATA", "RUNTIME")}
    environment = {**os.environ, **private, "JUPYTER_TOKEN": token}
    environment["IPYTHONDIR"] = str(folder / ".ipython")
    environment["NUMBA_CACHE_DIR"] = str(folder / ".numba")
    environment.pop("MPLBACKEND", None)
    with (folder / ".log").open("w") as log:
        command = [sys.executable, "-m", "jupyterlab", *options]
        server = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
        try:
            deadline = time.monotonic() + PATIENCE
            while "is running at" not in (folder / ".log").read_text():
                if server.poll() is not None or time.monotonic() > deadline:
                    sys.exit((folder / ".log").read_text())
                time.sleep(0.5)
            yield f"http://127.0.0.1:{port}/lab/tree/picking.ipynb?token={token}"
        finally:
            server.terminate()
            server.wait()


def run_cell(page, index):
    cell = page.locator(".jp-Notebook .jp-CodeCell").nth(index)
    cell.locator(".cm-content").click()
    page.keyboard.press("Control+Enter")
    expect(cell.locator(".jp-InputPrompt")).to_have_text(re.compile(r"\[\d+\]"))
    if "Traceback" in (text := cell.inner_text()):
        sys.exit(text)
    return cell.locator(".jp-OutputArea")


def drive(page, pictures):
    expect(page.get_by_text("(ipykernel) | Idle")).to_be_visible()
    run_cell(page, 0)
    output = run_cell(page, 1)
    figure = output.locator(".jupyter-matplotlib-canvas-div")
    expect(figure).to_be_visible()
    assert not output.locator(".jp-RenderedImage").count(), "There is a dead copy of the picker."
    page.wait_for_timeout(5000)
    points = json.loads(run_cell(page, 2).inner_text())
    page.screenshot(path=pictures / "1_opened.png")

    # The second point comes last, as when a user sees that the curve has strayed.
    for count, index in enumerate([0, 2, 3, 4, 1]):
        box = figure.bounding_box()
        figure.click(position={"x": points[index][0] * box["width"], "y": points[index][1] * box["height"]})
        busy = figure.locator("xpath=descendant-or-self::*[contains(@style, 'cursor: wait')]")
        # Only the first trace, which compiles, is slow enough to be caught at it.
        if count == 1:
            busy.first.wait_for(state="attached")
            page.wait_for_timeout(1500)
            page.screenshot(path=pictures / "2_busy.png")
        page.wait_for_timeout(2000)
        expect(busy).to_have_count(0)
    page.wait_for_timeout(4000)
    page.screenshot(path=pictures / "3_traced.png")
    page.keyboard.press("Enter")
    page.wait_for_timeout(4000)
    page.screenshot(path=pictures / "4_ended.png")
    # A drops the loop and U brings it back. To JupyterLab, A would mean a new cell.
    page.keyboard.press("a")
    page.wait_for_timeout(4000)
    page.screenshot(path=pictures / "5_dropped.png")
    page.keyboard.press("u")
    assert page.locator(".jp-Notebook .jp-CodeCell").count() == 6

    run_cell(page, 3)
    expect(run_cell(page, 4)).to_contain_text("1 True")
    expect(run_cell(page, 5).locator(".jupyter-matplotlib-canvas-div")).to_be_visible()
    page.wait_for_timeout(5000)
    page.locator(".jp-Notebook .jp-CodeCell").nth(5).scroll_into_view_if_needed()
    page.screenshot(path=pictures / "6_results.png")


def main(pictures):
    pictures.mkdir(parents=True, exist_ok=True)
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or sys.exit("Install chromium, or set CHROMIUM.")
    expect.set_options(timeout=1000 * PATIENCE)
    opening, saving = documented_cells()
    with tempfile.TemporaryDirectory() as folder:
        # As the cell's last value, the picker must not appear a second time.
        write_notebook(Path(folder) / "picking.ipynb", [SETUP, opening + "picker", WHERE, saving, CHECK, OTHERS])
        with jupyterlab(Path(folder)) as address, sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
            page = browser.new_page(viewport={"width": 1300, "height": 1500})
            page.set_default_timeout(1000 * PATIENCE)
            page.route(lambda url: not url.startswith(address.partition("/lab")[0]), lambda route: route.abort())
            page.goto(address)
            try:
                drive(page, pictures)
            finally:
                page.screenshot(path=pictures / "last.png")
    print(f"One loop was picked and saved. Now look at the screenshots in {pictures}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__))
