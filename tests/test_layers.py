"""Imports run down the list of layers, and heavy libraries load only where they are used."""

import ast
import subprocess
import sys

from scenes import ROOT, noise, save

LAYERS = [
    "api",
    "cli",
    "batch",
    "formats",
    "metadata",
    "evaluate",
    "pipelines",
    "methods",
    "estimate",
    "solve",
    "learned",
    "model",
    "resample",
    "core",
    "_native",
]


def test_no_layer_imports_one_above_it():
    upward, seen = [], 0
    for path in (ROOT / "imgrestore").glob("*/**/*.py"):
        package = path.relative_to(ROOT / "imgrestore").parts[:-1]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level > len(package) and node.module:
                seen += 1
                if LAYERS.index(node.module.split(".")[0]) < LAYERS.index(package[0]):
                    upward.append(f"{path}: {node.module}")
    assert seen > 100
    assert not upward


def test_zooming_a_png_loads_no_heavy_library(tmp_path):
    save(tmp_path / "a.png", noise((8, 8)))
    script = (
        "import sys; from imgrestore.cli.app import run; run('zoom a.png -o b.png --scale 2'.split()); "
        "print(*sys.modules)"
    )
    modules = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    ).stdout.split()
    assert (tmp_path / "b.png").exists()
    assert not {"psutil", "imgrestore.core.findings"} & set(modules)
    assert not {"scipy", "tifffile", "cv2", "distributed", "rich.console", "imgrestore.estimate"} & set(modules)
