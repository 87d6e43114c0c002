"""Several processes on one animation. The cluster is bound to the loopback address."""

import os
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
from PIL import Image
from tools import PHONG, ROOT, UNDER_WINE

from phong_engine.cli.farm import batch_size

distributed = pytest.importorskip("distributed")
needs_dask = pytest.mark.skipif(UNDER_WINE, reason="Dask never finishes setting its clock under Wine")


def frames(folder):
    return {path.name: np.array(Image.open(path)).tobytes() for path in folder.glob("*.png")}


@pytest.mark.parametrize(
    ("side", "total", "slots", "size"),
    [(4000, 1000, 2, 8), (720, 1000, 2, 32), (64, 10_000, 2, 256), (64, 300, 2, 75), (64, 3, 8, 1), (0, 12, 0, 6)],
)
def test_small_frames_go_in_larger_batches_that_leave_no_slot_idle(side, total, slots, size):
    assert batch_size(side * side, total, slots) == size


@pytest.mark.windows
def test_jobs_give_the_same_frames_as_one_process(phong, blend, tmp_path):
    phong("render", blend, "-o", tmp_path / "one/", "--frames", "1-4", "--look", "playstation")
    phong("render", blend, "-o", tmp_path / "two/", "--frames", "1-4", "--look", "playstation", "--jobs", 2)
    assert len(set(frames(tmp_path / "one").values())) == 4 and frames(tmp_path / "two") == frames(tmp_path / "one")


@needs_dask
def test_no_frame_is_lost_when_a_worker_is_killed(phong, blend, tmp_path):
    phong("render", blend, "-o", tmp_path / "one/", "--frames", "all")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        command = [
            *PHONG,
            "render",
            blend,
            "-o",
            tmp_path / "farm/",
            "--frames",
            "all",
            "--scheduler",
            cluster.scheduler_address,
        ]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=ROOT)
        try:
            worker, deadline = psutil.Process(next(iter(cluster.workers.values())).pid), time.monotonic() + 60
            while not (helpers := worker.children()) and time.monotonic() < deadline:
                time.sleep(0.01)
            assert helpers, "the worker never began a batch"
            for victim in (worker, *helpers):
                os.kill(victim.pid, signal.SIGKILL)
            assert process.wait(120) == 0
        finally:
            process.kill()
    assert len(frames(tmp_path / "farm")) == 12 and frames(tmp_path / "farm") == frames(tmp_path / "one")


@needs_dask
def test_a_cluster_without_phong_engine_gives_one_clear_line(phong, blend, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, **options) as cluster, distributed.Client(cluster) as client:
        client.run(lambda: __import__("sys").modules.update({"phong_engine.processes": None}))
        printed = phong("render", blend, "-o", tmp_path / "out.png", "--scheduler", cluster.scheduler_address, status=1)
    assert "needs Phong Engine installed" in printed.err


@needs_dask
@pytest.mark.parametrize("workers", [1, 4], ids=["whole inputs", "frames"])
def test_a_batch_on_a_cluster_gets_past_a_bad_input(phong, blend, tmp_path, workers):
    (tmp_path / "junk.glb").write_text("junk")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": workers}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        command = (
            "render",
            tmp_path,
            "-o",
            tmp_path / "out",
            "--frames",
            "1-2",
            "--scheduler",
            cluster.scheduler_address,
        )
        printed = phong(*command, status=1)
    assert "junk.glb" in printed.err and printed.out.count("Wrote") == len(frames(tmp_path / "out")) == 2
