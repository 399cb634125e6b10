"""Run the networks on the CPU, or on a GPU through ONNX Runtime's WebGPU execution provider."""

import os
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from .._native import loops
from ..core.errors import InputError, UsageError, import_extra, require_choice

DEVICES = ("auto", "cpu", "gpu")
_PROVIDER = "onnxruntime_ep_webgpu"
_TRIAL_AFTER = 3.0
"""The seconds that a network runs on the CPU before `auto` tries the GPU. Shorter jobs would not repay the time that
the GPU takes to compile its shaders."""
_TOLERANCE = 0.01
"""The greatest relative L2 error of a GPU's output against the CPU's. Rounding errors stay far below it."""
_gpu_lock = threading.RLock()
"""Serialises all use of the GPU, because the provider has one queue for all its sessions."""

Feed = Mapping[str, np.ndarray]
"""A network's input tensors, by name."""


@dataclass
class Choice:
    """The device that was requested, and whether any network has run on the GPU since."""

    device: str
    used_gpu: bool = False


_choice: ContextVar[Choice | None] = ContextVar("device", default=None)


def runtime() -> Any:
    """Import ONNX Runtime with its telemetry off. Nothing else in the project may import it."""
    # The library reads this variable as it loads. `disable_telemetry_events` comes too late for the first event.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    return onnxruntime


def _session_options() -> Any:
    options = runtime().SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # Each session's memory arena would hold on to its largest tensors for ever.
    options.enable_mem_pattern = options.enable_cpu_mem_arena = False
    # Errors arrive as exceptions, and need not be printed too.
    options.log_severity_level = 4
    return options


def cpu_session(model: bytes) -> Any:
    """Create a CPU session for a serialised ONNX model, with this package's custom operators.

    Each call of the session runs on one thread, so its results do not depend on the thread budget.
    """
    options = _session_options()
    options.register_custom_ops_library(loops.__file__)
    return runtime().InferenceSession(model, options, providers=["CPUExecutionProvider"])


@cache
def _adapters() -> list[Any]:
    """List the provider's devices. It includes a software adapter only if the environment asks for one."""
    provider = import_extra(_PROVIDER, "gpu", "running on a GPU")
    runtime().register_execution_provider_library("webgpu", provider.get_library_path())
    return [each for each in runtime().get_ep_devices() if each.ep_name == provider.get_ep_name()]


def _has_real_gpu() -> bool:
    return bool(find_spec(_PROVIDER)) and any(each.device.type.name == "GPU" for each in _adapters())


def _gpu_session(model: bytes) -> Any:
    options = _session_options()
    options.add_provider_for_devices(_adapters()[:1], {})
    # With its fallback, the runtime would print a failure and then move to the CPU.
    return runtime().InferenceSession(model, options, enable_fallback=False)


def _require_gpu() -> None:
    with _gpu_lock:
        if not _adapters():
            raise UsageError("no GPU was found: it needs a driver for Vulkan, Direct3D 12 or Metal; or use device cpu")


def chosen_device() -> str:
    return choice.device if (choice := _choice.get()) else "auto"


@contextmanager
def on_device(device: str, *, check: bool = True) -> Iterator[Choice]:
    """Choose the device for the work inside the `with` block, and for the threads that it starts.

    If "gpu" is chosen and there is none, `UsageError` is raised at once with `check`, and otherwise when a network
    first runs.
    """
    require_choice("device", device, DEVICES)
    if device == "gpu" and check:
        _require_gpu()
    token = _choice.set(choice := Choice(device))
    try:
        yield choice
    finally:
        _choice.reset(token)


class Runner:
    """Runs one network on the chosen device.

    With "auto" it starts on the CPU. After `_TRIAL_AFTER` seconds there, it times one input on the GPU, and moves to
    the GPU if that is faster than all the CPU threads that were running the network.
    """

    def __init__(self, name: str, model: bytes, for_cpu: bytes | None = None) -> None:
        """`model` is a serialised ONNX model, and `for_cpu` an equivalent one that is faster on the CPU."""
        self._name, self._model, self._cpu = name, model, cpu_session(for_cpu or model)
        self.inputs: dict[str, Any] = {each.name: each for each in self._cpu.get_inputs()}
        """The runtime's description of each input, with its `shape` and `type`, by name."""
        self._gpu: Any = None
        self._gpu_is_faster: bool | None = None
        self._cpu_seconds = 0.0
        self._busy_threads: set[int] = set()

    def __call__(self, feed: Feed) -> list[np.ndarray]:
        choice = _choice.get() or Choice("auto")
        if choice.device == "gpu" or (choice.device == "auto" and self._gpu_is_faster):
            choice.used_gpu = True
            return self._on_gpu(feed)
        self._busy_threads.add(thread := threading.get_ident())
        began = time.perf_counter()
        try:
            outputs = self._cpu.run(None, feed)
            seconds = (time.perf_counter() - began) / len(self._busy_threads)
        finally:
            self._busy_threads.discard(thread)
        self._cpu_seconds += seconds
        if choice.device == "auto" and self._gpu_is_faster is None and self._cpu_seconds > _TRIAL_AFTER:
            self._gpu_is_faster = False
            # The user did not ask for the GPU, so its failure is no error: the work stays on the CPU.
            with _gpu_lock, suppress(Exception):
                self._gpu_is_faster = _has_real_gpu() and self._gpu_seconds(feed) < seconds
        return outputs

    def _gpu_seconds(self, feed: Feed) -> float:
        self._load_on_gpu(feed)
        began = time.perf_counter()
        self._on_gpu(feed)
        return time.perf_counter() - began

    def _load_on_gpu(self, feed: Feed) -> None:
        """Create the GPU session, and compare its output with the CPU's on random inputs shaped like `feed`.

        A faulty driver gives wrong numbers without raising an error.
        """
        random = np.random.default_rng(0)
        probe = {name: random.random(values.shape, np.float32).astype(values.dtype) for name, values in feed.items()}
        session = _gpu_session(self._model)
        for found, expected in zip(session.run(None, probe), self._cpu.run(None, probe), strict=True):
            error, norm = (np.linalg.norm(each.astype(np.float32)) for each in (found - expected, expected))
            if not error <= _TOLERANCE * norm:
                raise RuntimeError(f"it gives wrong results for the {self._name} network")
        self._gpu = session

    def _on_gpu(self, feed: Feed) -> list[np.ndarray]:
        _require_gpu()
        with _gpu_lock:
            try:
                if self._gpu is None:
                    self._load_on_gpu(feed)
                return self._gpu.run(None, feed)
            except Exception as error:
                raise InputError(f"the GPU failed ({' '.join(str(error).split())}); use device cpu") from error
