import os
import shutil
import signal
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import astropy.units as u
import dask
import numpy as np
import pytest
from astropy.io import fits
from distributed import Client, LocalCluster
from drawn import ARCS, noisy_map, pixels, tubes

import sunpy_wtmm as wtmm
from sunpy_wtmm._io.results import format as results
from sunpy_wtmm._io.results import stamps
from sunpy_wtmm._runtime import executors
from sunpy_wtmm._runtime.executors import run_on_cluster, run_on_processes
from sunpy_wtmm._runtime.notes import collected_warnings
from sunpy_wtmm._runtime.threads import thread_count

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


def images(count, folder="in"):
    Path(folder).mkdir()
    paths, signal = [Path(folder, f"{k}.fits") for k in range(count)], tubes(ARCS)
    for k, path in enumerate(paths):
        noisy_map(signal, seed=[k, *folder.encode()]).save(path)
    return paths


def statuses(paths, **options):
    return list(wtmm.detect_files(paths, "out", workers=1, **options)["status"])


def assert_same_results(table, serial):
    assert set(table["status"]) == {"done"}
    for a, b in zip(table["output"], serial["output"], strict=True):
        np.testing.assert_array_equal(*(np.concatenate(pixels(wtmm.LoopSet.read(path))) for path in (a, b)))


def test_bad_files_are_named_and_the_rest_go_on():
    paths = images(4)
    paths[0].write_bytes(paths[0].read_bytes()[:100_000])
    paths[1].write_text("not an image")
    paths[2].unlink()
    table = wtmm.detect_files(paths, "out", workers=1)
    assert list(table["status"]) == ["failed", "failed", "failed", "done"]
    assert all(path.name in message for path, message in zip(paths[:3], table["message"], strict=False))
    assert [path.name for path in Path("out").iterdir()] == ["3.loops.fits"]


def test_second_run_skips_unless_settings_or_image_changed():
    paths = images(2)
    assert statuses(paths) == ["done", "done"]
    assert statuses(paths, sensitivity=1, threads=1) == ["skipped", "skipped"]
    noisy_map(tubes(ARCS[:1])).save(paths[0], overwrite=True)
    assert statuses(paths) == ["done", "skipped"]
    assert statuses(paths, min_length=40 * u.pix) == ["done", "done"]
    assert statuses(paths, min_length=40 * u.pix, overwrite=True) == ["done", "done"]
    shutil.move("in", "moved")
    assert statuses(Path("moved").iterdir(), min_length=40 * u.pix) == ["skipped", "skipped"]


def test_inputs_of_one_name_never_share_a_result():
    a, b = images(1, "a"), images(1, "b")
    assert len(set(wtmm.detect_files(a + b, "together", workers=1)["output"])) == 2
    assert statuses(a) + statuses(b) + statuses(a + b) == ["done", "done", "skipped", "skipped"]
    assert len(list(Path("out").iterdir())) == 2


def test_an_image_is_known_by_its_content_not_its_name_size_and_date():
    def put(curves, path):
        noisy_map(tubes(curves)).save(path, overwrite=True)
        os.utime(path, (1e9, 1e9))
        return wtmm.detect_files([path], "out", workers=1)[0]

    first, replaced = put(ARCS, "0.fits"), put(ARCS[:1], "0.fits")
    assert (first["loops"], replaced["loops"], replaced["status"]) == (2, 1, "done")
    Path("0.fits").touch()
    assert statuses(["0.fits"]) == ["skipped"]
    Path("0.fits").unlink()
    Path("b").mkdir()
    assert put(ARCS, "b/0.fits")["loops"] == 2
    assert len(wtmm.LoopSet.read(replaced["output"])) == 1


def test_an_image_keeps_its_name_alone_or_in_company():
    a, b = images(1, "a"), images(1, "b")
    together = wtmm.detect_files(a + b, "out", workers=1)
    [alone] = wtmm.detect_files([Path("a/../b/0.fits").resolve()], "out", workers=1)
    assert (alone["output"], alone["status"]) == (together["output"][1], "skipped")


def test_a_result_never_replaces_an_input():
    [path] = images(1)
    other = Path(shutil.copy(path, "in/0.loops.fits"))
    assert list(wtmm.detect_files([path, other], "in", workers=1, overwrite=True)["status"]) == ["done", "done"]
    assert other.read_bytes() == path.read_bytes()


def test_results_are_made_again_for_another_method_but_not_for_another_release(monkeypatch):
    paths = images(1)
    assert statuses(paths) == ["done"]
    monkeypatch.setattr(results, "version", lambda _: "99.0")
    monkeypatch.setitem(stamps.METHOD_VERSIONS, "edges", -1)
    assert statuses(paths) == ["skipped"]
    monkeypatch.setitem(stamps.METHOD_VERSIONS, "loops", -1)
    assert statuses(paths) + statuses(paths) == ["done", "skipped"]


def test_a_result_stamped_as_in_the_first_release_opens_and_is_made_again():
    paths = images(1)
    statuses(paths)
    loops = wtmm.LoopSet.read("out/0.loops.fits")
    loops._settings["source"] = {key: loops.settings["source"][key] for key in ("path", "bytes", "modified", "request")}
    loops[:1].write("out/0.loops.fits", overwrite=True)
    [row] = wtmm.detect_files(paths, "out", workers=1)
    assert (row["status"], row["loops"], Path(row["output"]).name) == ("done", 2, "0.loops.fits")


def test_another_hdu_is_another_result():
    maps = [noisy_map(tubes(curves)) for curves in (ARCS, ARCS[:1])]
    fits.HDUList([fits.PrimaryHDU(maps[0].data, maps[0].fits_header), fits.ImageHDU(maps[1].data)]).writeto("a.fits")
    assert [wtmm.detect_files(["a.fits"], "out", workers=1, hdu=hdu)["loops"][0] for hdu in (None, 1)] == [2, 1]


def test_each_thread_collects_its_own_warnings():
    together = threading.Barrier(2)

    def warn(text):
        with collected_warnings() as notes:
            together.wait(10)
            warnings.warn(text, stacklevel=1)
            together.wait(10)
        return notes

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(warn, "ab")) == [["a"], ["b"]]
    with pytest.raises(UserWarning, match="restored"):
        warnings.warn("The filters are restored", stacklevel=1)


def test_someone_elses_file_is_not_replaced():
    paths = images(1)
    Path("out").mkdir()
    Path("out/0.loops.fits").write_text("notes")
    assert statuses(paths) == ["failed"]
    assert Path("out/0.loops.fits").read_text() == "notes"


@pytest.mark.parametrize("options", [{"sensitive": 2}, {"sensitivity": -1}, {"min_length": 3}, {"format": "csv"}])
def test_bad_options_stop_the_run_at_once(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        wtmm.detect_files(["a.fits"], "out", **options)
    assert not Path("out").exists()


def test_no_files_is_an_empty_table():
    assert len(wtmm.detect_files([], "out")) == 0


def test_processes_give_the_serial_result():
    paths = images(3)
    assert_same_results(wtmm.detect_files(paths, "out", workers=2), wtmm.detect_files(paths, "serial", workers=1))


def test_a_job_that_kills_its_process_fails_alone():
    found = dict(run_on_processes(lambda job: os._exit(1) if job == 2 else job * 10, range(7), 2))
    assert "died" in str(found.pop(2))
    assert found == {job: job * 10 for job in (0, 1, 3, 4, 5, 6)}


def test_cluster_survives_a_killed_worker():
    paths, killed = images(40), []

    def kill_when_under_way(pid):
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline and not list(Path("out").glob("*.fits")):
            time.sleep(0.005)
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        killed.append(len(list(Path("out").glob("*.fits"))))

    with LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster, Client(cluster) as client:
        assert client.submit(thread_count, None).result() == 1
        killer = threading.Thread(target=kill_when_under_way, args=[min(client.run(os.getpid).values())])
        killer.start()
        table = wtmm.detect_files(paths, "out", client=client)
        killer.join()
    assert 0 < killed[0] < len(paths)
    # A worker may die between writing a result and reporting it; its successor then finds the work done.
    table["status"] = np.where(table["status"] == "skipped", "done", table["status"])
    assert_same_results(table, wtmm.detect_files(paths, "serial", workers=1))


@pytest.mark.filterwarnings("ignore:The Dask cluster has no workers")
def test_a_job_that_kills_a_worker_of_two_threads_fails_alone():
    def work(job):
        time.sleep(0.3 if job == "guilty" else 1)
        return os._exit(1) if job == "guilty" else "done"

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=2, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        found = dict(run_on_cluster(work, ["guilty", "innocent"], client))
        client.wait_for_workers(1)
    assert found["innocent"] == "done"
    assert "died" in str(found["guilty"])


def test_a_cluster_without_workers_warns_and_waits(monkeypatch):
    monkeypatch.setattr(executors, "PATIENCE_SECONDS", 0.1)
    options = {"n_workers": 0, "processes": False, "protocol": "tcp://", **LOOPBACK}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        threading.Timer(1, cluster.scale, [1]).start()
        with pytest.warns(wtmm.WTMMWarning, match="no workers"):
            assert list(run_on_cluster(abs, [-1], client)) == [(-1, 1)]
