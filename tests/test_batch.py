import os
import shutil
import signal
import threading
import time
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from distributed import Client, LocalCluster
from drawn import ARCS, noisy_map, pixels, tubes

import sunpy_wtmm as wtmm
from sunpy_wtmm._runtime.executors import run_on_processes
from sunpy_wtmm._runtime.threads import thread_count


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


def test_someone_elses_file_is_not_replaced():
    paths = images(1)
    Path("out").mkdir()
    Path("out/0.loops.fits").write_text("notes")
    assert statuses(paths) == ["failed"]
    assert Path("out/0.loops.fits").read_text() == "notes"


@pytest.mark.parametrize("options", [{"sensitivty": 2}, {"sensitivity": -1}, {"min_length": 3}, {"format": "csv"}])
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
    results = dict(run_on_processes(lambda job: os._exit(1) if job == 2 else job * 10, range(7), 2))
    assert "died" in str(results.pop(2))
    assert results == {job: job * 10 for job in (0, 1, 3, 4, 5, 6)}


def test_cluster_survives_a_killed_worker():
    paths, killed = images(40), []

    def kill_when_under_way(pid):
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline and not list(Path("out").glob("*.fits")):
            time.sleep(0.005)
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        killed.append(len(list(Path("out").glob("*.fits"))))

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        assert client.submit(thread_count, None).result() == 1
        killer = threading.Thread(target=kill_when_under_way, args=[min(client.run(os.getpid).values())])
        killer.start()
        table = wtmm.detect_files(paths, "out", client=client)
        killer.join()
    assert 0 < killed[0] < len(paths)
    # A worker may die between writing a result and reporting it; its successor then finds the work done.
    table["status"] = np.where(table["status"] == "skipped", "done", table["status"])
    assert_same_results(table, wtmm.detect_files(paths, "serial", workers=1))
