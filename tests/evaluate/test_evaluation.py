"""Bake-offs, reports, the list of methods, and the published experiments."""

import base64
import re
from pathlib import Path

import imagecodecs
import pytest
from scenes import colour, grey, save, to_bytes

from imgrestore.evaluate.bakeoff import TASKS, ranked
from imgrestore.methods.registry import RECONSTRUCTORS
from imgrestore.pipelines.resizing import ZOOM_METHODS

EVERY_METHOD = (*ZOOM_METHODS, *RECONSTRUCTORS)


@pytest.mark.parametrize("task", TASKS)
def test_a_bake_off_ranks_every_method_of_its_task(task, cli):
    save("a.png", to_bytes(grey(49)))
    rows = cli(f"compare a.png --task {task} --json").json["results"]
    assert {row["method"] for row in rows} == {method.name for method in EVERY_METHOD if task in method.tasks} - {
        "onnx"
    }
    assert [row["psnr"] for row in rows] == sorted((row["psnr"] for row in rows), reverse=True)
    assert rows[0]["isnr"] > 0
    assert rows[0]["best"]


def test_unbeaten_means_none_is_better_and_faster():
    rows = [
        {"method": name, "psnr": psnr, "seconds": seconds}
        for name, psnr, seconds in (("a", 30, 1), ("b", 35, 9), ("c", 29, 2), ("d", 20, 0.5))
    ]
    assert [(row["method"], row["best"]) for row in ranked(rows)] == [
        ("b", True),
        ("a", True),
        ("c", False),
        ("d", True),
    ]


def test_a_method_that_cannot_serve_is_named(cli):
    save("a.png", colour(48))
    report = cli(
        "compare a.png --task superres --scale 1.5 --frames 3 --blind --method frequency --method "
        "ibp:iterations=3 --json"
    ).json
    assert [row["method"] for row in report["results"]] == ["ibp:iterations=3"]
    assert "whole scale" in report["skipped"]["frequency"]
    assert "needs --task" in cli("compare a.png a.png --noise 3", status=2).err


def test_the_report_is_self_contained(cli):
    save("a.png", colour(48))
    table = cli("compare a.png --task zoom --method cubic --method nearest --csv --report page.html").out
    page = Path("page.html").read_text("utf-8")
    assert f"{float(table.splitlines()[1].split(',')[3]):.2f}" in page
    for part in ("<table", 'type="range"', "Magnified crops", "Error maps", "<svg"):
        assert part in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    shapes = {
        imagecodecs.png_decode(base64.b64decode(source.removeprefix("data:image/png;base64,"))).shape
        for source in sources
    }
    assert shapes == {(48, 48, 3)}
    assert "--overwrite" in cli("compare a.png a.png --report page.html", status=2).err


def test_methods(cli):
    listed = {entry["name"]: entry for entry in cli("methods --json --report kernels.html").json["methods"]}
    assert list(listed) == [method.name for method in EVERY_METHOD]
    assert listed["linear"]["cutoff_gain"] == pytest.approx(0.405, abs=1e-3)
    assert Path("kernels.html").read_text("utf-8").count("<svg") == 2 * sum(
        "side_lobe" in entry for entry in listed.values()
    )
    assert "iterations" in cli("methods ibp").out
    assert "--psf auto" in cli("methods cma-complex").out
    assert "choose from" in cli("methods bicubic", status=2).err


def test_the_published_claims_that_hold(cli):
    save("a.png", to_bytes(grey(96)))
    found = {experiment["name"]: experiment["rows"] for experiment in cli("reproduce a.png --json").json["experiments"]}
    snr = {row["method"]: row["measured"] for row in found["kernels"]}
    assert min(snr, key=snr.get) == "sinc6:normalize=false"
    splines = [row["inner"] for row in found["zone-plate"][1:7]]
    assert splines == sorted(splines)
    assert all(row["measured"] > row["input"] for row in found["outlier"])
    assert all(row["measured_gain"] > 2 for row in found["ibp"][1:])
    assert found["fir"][0]["measured"] < 1e-12 < found["fir"][1]["measured"]
    eight_bits = found["cma"][-1]
    assert eight_bits["measured"] > eight_bits["mapped_after"] + 0.3


def test_reproduce_runs_on_the_packaged_sample(cli):
    assert "21.78" in cli("reproduce adaptive").out
    assert "choose from" in cli("reproduce everything", status=2).err
