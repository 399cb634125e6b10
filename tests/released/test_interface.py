"""What was released keeps working. The files beside this one are never written again."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import typer
from scenes import grey, save, to_bytes

import imgrestore
from imgrestore.cli.app import application
from imgrestore.formats.inputs.psfs import resolve_psfs
from imgrestore.formats.tables.shifts import read_shifts
from imgrestore.methods.registry import RECONSTRUCTORS
from imgrestore.model import psf
from imgrestore.pipelines.resizing import ZOOM_METHODS

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface.json").read_text())


def keys(value, prefix=""):
    if isinstance(value, dict):
        return {key for name, inner in value.items() for key in {prefix + name} | keys(inner, f"{prefix}{name}.")}
    return set().union(*(keys(inner, prefix) for inner in value)) if isinstance(value, list) else set()


def test_commands_and_flags():
    commands = typer.main.get_command(application()).commands
    for name, flags in RELEASED["flags"].items():
        assert set(flags) <= {flag for parameter in commands[name].params for flag in parameter.opts}, name


def test_methods_and_their_parameters():
    methods = {method.name: method for method in (*RECONSTRUCTORS, *ZOOM_METHODS)}
    for name, released in RELEASED["methods"].items():
        assert set(released["tasks"]) <= set(methods[name].tasks)
        assert released["parameters"].items() <= {(key, each.default) for key, each in methods[name].parameters.items()}


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_python_signatures(name):
    parameters, released = inspect.signature(getattr(imgrestore, name)).parameters, RELEASED["functions"][name]
    for key, (kind, default) in released.items():
        assert parameters[key].kind.name == kind
        assert default in ("", repr(parameters[key].default))
    for added in (parameter for key, parameter in parameters.items() if key not in released):
        assert added.kind is added.KEYWORD_ONLY
        assert added.default is not added.empty


def test_results_unpack_as_before():
    made = imgrestore.degrade(grey(32), frames=2)
    result = imgrestore.superres(made.frames, scale=1, method="mean")
    scores = imgrestore.compare(grey(32), result.image)
    found = {"Restored": result, "FrameReport": result.frames[0], "Degraded": made, "Scores": scores}
    assert {name: list(each._fields) for name, each in found.items()} == RELEASED["fields"]


def test_json_keys(cli):
    save("a.png", to_bytes(grey(64)))
    for line, released in RELEASED["json"].items():
        assert set(released) <= keys(cli(line, "--json").json), line


def test_released_files_open_whole():
    rows = np.loadtxt(HERE / "shifts.csv", delimiter=",", skiprows=1, usecols=range(3, 12))
    motions = read_shifts(str(HERE / "shifts.csv"), [f"frame_0{index}.png" for index in range(3)])
    np.testing.assert_allclose([motion.matrix.ravel() for motion in motions], rows, atol=1e-12)
    (saved,) = resolve_psfs(HERE / "psf.tif")
    np.testing.assert_allclose(saved.kernel, psf.gaussian(0.8).kernel, atol=1e-7)


def test_a_grid_of_kernels_of_version_1_opens_whole():
    (saved,) = resolve_psfs(HERE / "psf-grid-1.tif")
    assert (saved.grid.step, saved.grid.choice.tolist()) == (16, [[0, 1, 1], [0, 0, 1]])
    assert saved.grid.kernels[0].is_sharp
    np.testing.assert_allclose(saved.grid.kernels[1].kernel, psf.gaussian(0.8).kernel, atol=1e-7)
