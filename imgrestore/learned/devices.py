"""Where the networks run: on the CPU, or on a GPU through ONNX Runtime's WebGPU provider."""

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
"""Seconds that a network has run on the CPU before `auto` tries the GPU, which first has to compile its shaders."""
_TOLERANCE = 0.01
"""How far a GPU's answer may be from the CPU's, as a share of its root mean square. Rounding stays far below that."""
_gpu_lock = threading.RLock()
"""The provider has one queue for all its sessions."""

Feed = Mapping[str, np.ndarray]


@dataclass
class Choice:
    """A device that was asked for, and whether any work has gone to the GPU since."""

    device: str
    used_gpu: bool = False


_choice: ContextVar[Choice | None] = ContextVar("device", default=None)


def runtime() -> Any:
    """ONNX Runtime with its telemetry off. Nothing else in the project may import it."""
    # The variable is read as the library starts; its own switch comes too late for the first event.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    return onnxruntime


def _session_options() -> Any:
    options = runtime().SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    # Each network's own pool would keep its largest tensors for ever.
    options.enable_mem_pattern = options.enable_cpu_mem_arena = False
    # Errors arrive as exceptions, and need not be printed too.
    options.log_severity_level = 4
    return options


def cpu_session(model: bytes) -> Any:
    """Each call uses one thread and the same arithmetic, so the thread budget changes nothing."""
    options = _session_options()
    options.register_custom_ops_library(loops.__file__)
    return runtime().InferenceSession(model, options, providers=["CPUExecutionProvider"])


@cache
def _adapters() -> list[Any]:
    """What the provider can run on. It lists a software adapter only if the environment asks for one."""
    provider = import_extra(_PROVIDER, "gpu", "running on a GPU")
    runtime().register_execution_provider_library("webgpu", provider.get_library_path())
    return [each for each in runtime().get_ep_devices() if each.ep_name == provider.get_ep_name()]


def _has_real_gpu() -> bool:
    return bool(find_spec(_PROVIDER)) and any(each.device.type.name == "GPU" for each in _adapters())


def _gpu_session(model: bytes) -> Any:
    options = _session_options()
    options.add_provider_for_devices(_adapters()[:1], {})
    # The runtime would otherwise answer a failure by printing it and moving to the CPU.
    return runtime().InferenceSession(model, options, enable_fallback=False)


def _require_gpu() -> None:
    with _gpu_lock:
        if not _adapters():
            raise UsageError("no GPU was found: it needs a driver for Vulkan, Direct3D 12 or Metal; or use device cpu")


def chosen_device() -> str:
    return choice.device if (choice := _choice.get()) else "auto"


@contextmanager
def on_device(device: str, *, check: bool = True) -> Iterator[Choice]:
    """Chooses the device for the work inside the block, and for the threads that it starts.

    With `check`, a GPU that this machine lacks is refused at once, and otherwise when a network needs it.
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

    With `auto` it starts on the CPU. Once it has worked there for a while, it times one input on the GPU, and stays
    there if that is quicker than the threads that were running it.
    """

    def __init__(self, name: str, model: bytes, for_cpu: bytes | None = None) -> None:
        """`for_cpu` is a faster form of the model, if there is one."""
        self._name, self._model, self._cpu = name, model, cpu_session(for_cpu or model)
        self.inputs: dict[str, Any] = {each.name: each for each in self._cpu.get_inputs()}
        """By name, the runtime's description of each: its `shape` and `type`."""
        self._gpu: Any = None
        self._gpu_wins: bool | None = None
        self._cpu_seconds = 0.0
        self._busy_threads: set[int] = set()

    def __call__(self, feed: Feed) -> list[np.ndarray]:
        choice = _choice.get() or Choice("auto")
        if choice.device == "gpu" or (choice.device == "auto" and self._gpu_wins):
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
        if choice.device == "auto" and self._gpu_wins is None and self._cpu_seconds > _TRIAL_AFTER:
            self._gpu_wins = False
            # Nobody asked for the GPU, so whatever is wrong with it only leaves the work on the CPU.
            with _gpu_lock, suppress(Exception):
                self._gpu_wins = _has_real_gpu() and self._gpu_seconds(feed) < seconds
        return outputs

    def _gpu_seconds(self, feed: Feed) -> float:
        self._load_on_gpu(feed)
        began = time.perf_counter()
        self._on_gpu(feed)
        return time.perf_counter() - began

    def _load_on_gpu(self, feed: Feed) -> None:
        """A faulty driver gives wrong numbers and no error, so its answer to random values is checked first."""
        random = np.random.default_rng(0)
        probe = {name: random.random(values.shape, np.float32).astype(values.dtype) for name, values in feed.items()}
        session = _gpu_session(self._model)
        for found, expected in zip(session.run(None, probe), self._cpu.run(None, probe), strict=True):
            error, size = (np.linalg.norm(each.astype(np.float32)) for each in (found - expected, expected))
            if not error <= _TOLERANCE * size:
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
