"""A real Dask scheduler and two workers, on loopback."""

import json
import subprocess
import sys
import time
from pathlib import Path

from scenes import COMMAND, noise, save

DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_every_output_arrives_although_a_worker_is_killed(cli):
    for index in range(30):
        save(f"in/{index}.bmp", noise((200, 300, 3), seed=index))
    Path("in/bad.bmp").write_text("broken")
    Path("elsewhere").mkdir()
    line, started, contact = "zoom in --scale 3 --ext png", [], Path("scheduler.json").absolute()

    def start(*arguments, **options):
        started.append(
            subprocess.Popen(arguments, stdout=subprocess.DEVNULL, **{"stderr": subprocess.DEVNULL} | options)
        )
        return started[-1]

    try:
        start(*DASK, "scheduler", "--port", "0", "--scheduler-file", contact, *LOCAL)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        worker = [*DASK, "worker", address, "--nthreads", "1", "--no-nanny", *LOCAL]
        doomed = start(*worker, cwd="elsewhere")
        client = start(
            *COMMAND, *line.split(), "-o", "remote", "--scheduler", address, stderr=subprocess.PIPE, text=True
        )
        wait_until(lambda: list(Path("remote").glob("*.png")))
        doomed.kill()
        assert len(list(Path("remote").glob("*.png"))) < 30
        start(*worker, cwd="elsewhere")
        messages = client.communicate(timeout=90)[1]
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert client.returncode == 1
    assert "30 done, 0 skipped, 1 failed" in messages
    cli(f"{line} -o local", status=1)
    remote, local = (
        {path.name: path.read_bytes() for path in Path(folder).glob("*.png")} for folder in ("remote", "local")
    )
    assert remote == local
