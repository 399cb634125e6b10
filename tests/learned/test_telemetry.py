"""ONNX Runtime's telemetry is off before it starts. A stand-in takes its place, so that nothing can be sent."""

import os
import re
import sys

import pytest
from scenes import ROOT

from imgrestore.learned import devices

STAND_IN = """
import os, types
events = [("imported", os.environ.get("ORT_DISABLE_TELEMETRY"))]
def SessionOptions(): return types.SimpleNamespace(register_custom_ops_library=len)
def disable_telemetry_events(): events.append("switched off")
def InferenceSession(*arguments, **options): events.append("session")
"""


@pytest.mark.parametrize(("given", "seen"), [(None, "1"), ("0", "0")])
def test_telemetry_is_off_before_a_network_loads(tmp_path, monkeypatch, given, seen):
    (tmp_path / "onnxruntime.py").write_text(STAND_IN)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(os, "environ", {} if given is None else {"ORT_DISABLE_TELEMETRY": given})
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    del sys.modules["onnxruntime"]
    devices.cpu_session(b"")
    assert sys.modules["onnxruntime"].events[:2] == [("imported", seen), "switched off"]
    assert sys.modules["onnxruntime"].events[-1] == "session"


def test_one_module_imports_the_runtime():
    folders = ("imgrestore", "tests", "benchmarks", "training", "docs", ".ci")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    importing = [path for path in sources if re.search(r"^\s*(import|from) onnxruntime", path.read_text(), re.M)]
    assert importing == [ROOT / "imgrestore/learned/devices.py"]
