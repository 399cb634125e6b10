"""A real Dask scheduler and two workers, on loopback."""

import asyncio
import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import distributed
import pytest
from clips import decoded, number_of, steps, write_clip
from scenes import COMMAND, noise, save, save_burst

from imgrestore.batch import cluster

DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def start():
    """Starts processes that end with the test."""
    started = []

    def call(*arguments, **options):
        started.append(subprocess.Popen(arguments, **dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL) | options))
        return started[-1]

    yield call
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def scheduler(start, tmp_path):
    return start(*DASK, "scheduler", "--port", "0", "--scheduler-file", tmp_path / "scheduler.json", *LOCAL)


@pytest.fixture
def address(scheduler, tmp_path):
    contact = tmp_path / "scheduler.json"
    wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
    return json.loads(contact.read_text())["address"]


def test_a_killed_worker_loses_nothing_and_a_killed_scheduler_ends_the_batch(cli, start, scheduler, address):
    for index in range(30):
        save(f"in/{index}.bmp", noise((200, 300, 3), seed=index))
    Path("in/bad.bmp").write_text("broken")
    Path("elsewhere").mkdir()
    line = "zoom in --scale 3 --ext png"
    worker = [*DASK, "worker", address, "--nthreads", "1", "--no-nanny", *LOCAL]

    def start_client(folder):
        heard = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        client = start(*COMMAND, *line.split(), "-o", folder, "--scheduler", address, "--json", **heard)
        wait_until(lambda: len(list(Path(folder).glob("*.png"))) > 3)
        return client

    doomed = start(*worker, cwd="elsewhere")
    client = start_client("remote")
    doomed.kill()
    assert len(list(Path("remote").glob("*.png"))) < 30
    start(*worker, cwd="elsewhere")
    assert "30 done, 0 skipped, 1 failed" in client.communicate(timeout=90)[1]
    assert client.returncode == 1
    cli(f"{line} -o local", status=1)
    remote, local = (
        {path.name: path.read_bytes() for path in Path(folder).glob("*.png")} for folder in ("remote", "local")
    )
    assert remote == local

    client = start_client("orphaned")
    scheduler.kill()
    out, messages = client.communicate(timeout=60)
    report, (error, summary) = json.loads(out), (each for each in messages.splitlines() if "bad.bmp" not in each)
    assert client.returncode == 1
    assert error == f"error: {report['error']}"
    assert f"lost the Dask scheduler at {address}" in error
    assert summary.startswith(f"{report['done']} done")
    assert report["done"] + len(report["failed"]) + len(report["unfinished"]) == 31
    assert all(Path(result["output"]).exists() for result in report["results"])


@pytest.mark.parametrize(("silences", "status"), [(2, 0), (3, 1)])
def test_an_outcome_that_does_not_arrive_is_asked_for_again(cli, address, start, monkeypatch, silences, status):
    save("a.png", noise((8, 8)))
    start(*DASK, "worker", address, "--nthreads", "1", "--no-nanny", *LOCAL)
    gather, silent = distributed.Client.gather, iter(range(silences))

    def unreliable(*arguments, **options):
        return gather(*arguments, **options) if next(silent, None) is None else asyncio.sleep(60)

    monkeypatch.setattr(distributed.Client, "gather", unreliable)
    monkeypatch.setattr(cluster, "_FETCH_SECONDS", 1)
    monkeypatch.setattr(cluster, "_FETCHES", 3)
    ended = cli(f"zoom a.png -o b.png --scale 2 --scheduler {address}", status=status)
    assert ("a.png: the cluster could not run it" in ended.err) == bool(status)


def test_a_workers_memory_limit_is_obeyed(cli, address, start):
    save("a.png", noise((100, 100)))
    start(*DASK, "worker", address, "--nthreads", "1", "--no-nanny", "--memory-limit", "400MB", *LOCAL)
    line = f"zoom a.png -o b.tif --method nearest --scheduler {address}"
    assert "MB that the Dask worker has left" in cli(f"{line} --scale 200", status=1).err
    assert cli(f"{line} --scale 2 --json").json["width"] == 200


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_scheduler_that_refuses_the_connection(cli, monkeypatch):
    save("a.png", noise((8, 8)))
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        ended = cli(f"zoom a.png -o b.png --scale 2 --json --scheduler 127.0.0.1:{deaf.getsockname()[1]}", status=1)
    error, summary = ended.err.splitlines()
    assert "cannot reach the Dask scheduler" in error
    assert "0 done, 0 skipped, 0 failed, 1 unfinished" in summary
    assert ended.json["unfinished"] == [{"input": "a.png", "output": "b.png"}]


def test_a_video_s_segments_go_to_the_workers_and_their_warnings_come_back(cli, start, address):
    write_clip("in.mp4", steps(20, (16, 16)) * 13)
    write_clip("bad.mp4", [noise((32, 32, 3), seed=seed) for seed in range(10)])
    data = Path("bad.mp4").read_bytes()
    Path("bad.mp4").write_bytes(data[:4000] + bytes(3000) + data[7000:])
    start(*DASK, "worker", address, "--nthreads", "2", "--no-nanny", *LOCAL)
    assert cli(f"zoom in.mp4 -o out.mp4 --scale 2 --scheduler {address} --json").json["resumed"] == 260
    assert [number_of(frame) for frame in decoded("out.mp4")] == list(range(20)) * 13
    told = cli(f"zoom bad.mp4 -o spoilt.mp4 --scale 2 --scheduler {address} --json").json
    assert told["resumed"] == 10
    assert "it is damaged" in told["warnings"][0]
    assert not list(Path().glob(".*"))


def test_a_sequence_goes_into_a_folder_from_a_worker(cli, start, address):
    save_burst("frames", steps(3, (16, 16)))
    start(*DASK, "worker", address, "--nthreads", "1", "--no-nanny", *LOCAL)
    cli(f"restore frames --sequence -o out/ --effort fast --scheduler {address}")
    assert len(list(Path("out").iterdir())) == 3
