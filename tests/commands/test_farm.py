"""Several processes on one animation. The cluster is bound to the loopback address."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import bpy
import numpy as np
import psutil
import pytest
from kit import put
from PIL import Image
from tools import PHONG, ROOT, UNDER_WINE

from phong_engine import processes
from phong_engine.cli.farm import batch_size
from phong_engine.core.workers.pool import cores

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


def test_dask_workers_on_one_machine_share_its_cores(monkeypatch):
    monkeypatch.setattr(processes, "cores", lambda: 16)
    slots = {"tcp://10.0.0.1:4001": 2, "tcp://10.0.0.1:4002": 2, "tcp://10.0.0.2:4001": 1, "tcp://10.0.0.3:4001": 32}
    assert [processes.share_of_cores(address, slots) for address in slots] == [4, 4, 16, 1]


def test_jobs_need_no_dask_and_share_the_cores_whatever_the_file_asks_for(blend, tmp_path):
    bpy.ops.wm.open_mainfile(filepath=str(blend))
    put(bpy.context.scene.render, threads_mode="FIXED", threads=4 * cores(), resolution_x=640, resolution_y=480)
    bpy.ops.wm.save_as_mainfile(filepath=str(greedy := tmp_path / "greedy.blend"))
    script = "import sys; sys.modules['distributed'] = None; from phong_engine.cli import main; sys.exit(main())"
    options = "-o", tmp_path / "out/", "--frames", "1-4", "--jobs", "2"
    own, workers = psutil.Popen([sys.executable, "-c", script, "render", greedy, *options], cwd=ROOT), set()
    while own.poll() is None:
        with suppress(psutil.Error):
            workers |= {child.pid for child in own.children(recursive=True) if "core.frame.bench" in child.cmdline()}
        time.sleep(0.02)
    assert own.returncode == 0 and len(frames(tmp_path / "out")) == 4
    assert len(workers) <= (cores() if cores() > 3 else 0)  # a helper with one core needs no worker
