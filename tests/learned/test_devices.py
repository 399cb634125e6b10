"""The networks' files on a stock runtime, and the choice of device. A stand-in plays the GPU unless there is one."""

from importlib import resources
from types import SimpleNamespace

import numpy as np
import pytest
from scenes import burst, colour, noisy, save, to_bytes

import imgrestore
from imgrestore.core.errors import InputError, UsageError
from imgrestore.learned import devices, networks
from imgrestore.learned.devices import Runner, on_device, runtime
from imgrestore.learned.rewrite import rewritten

FILES = {path.name[:-5]: path for path in resources.files("imgrestore.learned").iterdir() if path.name[-5:] == ".onnx"}


def stock_session(model):
    return runtime().InferenceSession(model, devices._session_options(), providers=["CPUExecutionProvider"])


def feed_for(session):
    """Random values, in planes of 40 by 56 pixels."""
    random, feed = np.random.default_rng(0), {}
    for each in session.get_inputs():
        factor = {"conditioning": 0.5, "uncertainty": 0.5, "details": 2}.get(each.name, 1)
        shape = (1, each.shape[1], int(40 * factor), int(56 * factor))[: len(each.shape)]
        feed[each.name] = random.random(shape, np.float32) * np.float32(1 if each.name == "planes" else 0.1)
    return feed


def assert_same_as_stock(name, device, tolerance):
    model = FILES[name].read_bytes()
    stock = stock_session(model)
    with on_device(device):
        found = Runner(name, model, rewritten(model))(feed := feed_for(stock))
    for ours, theirs in zip(found, stock.run(None, feed), strict=True):
        assert np.linalg.norm(ours - theirs) < tolerance * np.linalg.norm(theirs)


def test_the_files_are_small():
    assert 5e6 < sum(len(path.read_bytes()) for path in FILES.values()) < 20e6


@pytest.mark.parametrize("name", sorted(FILES))
def test_a_stock_runtime_loads_each_file_and_the_cpu_rewrite_changes_nothing(name):
    assert_same_as_stock(name, "cpu", 1e-5)


@pytest.mark.parametrize("for_cpu", [False, True])
@pytest.mark.parametrize(
    ("name", "outputs"), [("restorer", 1), ("sequence", 2), ("sequence", 3), ("quick_sequence", 2)]
)
def test_a_shortened_graph_gives_the_first_outputs_of_the_whole(name, outputs, for_cpu):
    whole = stock_session(model := FILES[name].read_bytes())
    feed, short = feed_for(whole), Runner(name, rewritten(model, outputs, for_cpu=for_cpu))
    found = short({each: feed[each] for each in short.inputs})
    for ours, theirs in zip(found, whole.run(None, feed)[:outputs], strict=True):
        assert np.linalg.norm(ours - theirs) < 1e-5 * np.linalg.norm(theirs)


@pytest.mark.parametrize("name", sorted(FILES))
def test_a_gpu_agrees_with_the_cpu(name):
    try:
        # `focus` takes the logarithm of a difference that can cancel, which magnifies rounding.
        assert_same_as_stock(name, "gpu", 5e-3 if name == "focus" else 1e-5)
    except UsageError as error:
        pytest.skip(str(error))


@pytest.fixture
def gpu(monkeypatch):
    """A GPU that is the stock runtime. On the test's own clock, a call takes it `seconds`, and the CPU one."""
    state = SimpleNamespace(kind="GPU", seconds=0.1, gain=1.0, calls=0, now=0.0)

    def clock():
        state.now += 1
        return state.now

    def session(model):
        stock = stock_session(model)

        def run(names, feed):
            state.calls, state.now = state.calls + 1, state.now + state.seconds - 1
            return [output * np.float32(state.gain) for output in stock.run(names, feed)]

        return SimpleNamespace(run=run)

    def adapters():
        return [SimpleNamespace(device=SimpleNamespace(type=SimpleNamespace(name=state.kind)))] if state.kind else []

    for name, stand_in in {"_adapters": adapters, "_gpu_session": session, "find_spec": bool}.items():
        monkeypatch.setattr(devices, name, stand_in)
    monkeypatch.setattr(devices, "time", SimpleNamespace(perf_counter=clock))
    monkeypatch.setattr(networks, "_runners", {})
    return state


def gpu_calls_in(count, gpu, device):
    runner = Runner("noise", model := FILES["noise"].read_bytes())
    feed = feed_for(stock_session(model))
    with on_device(device):
        for _ in range(count):
            runner(feed)
    return gpu.calls


@pytest.mark.parametrize(
    ("device", "count", "change", "calls"),
    [
        ("auto", 10, {}, 2 + 6),
        ("auto", 3, {}, 0),
        ("auto", 10, {"seconds": 2.0}, 2),
        ("auto", 10, {"kind": "CPU"}, 0),
        ("auto", 10, {"kind": None}, 0),
        ("auto", 10, {"gain": 1.1}, 1),
        ("auto", 10, {"gain": "an error"}, 1),
        ("cpu", 10, {}, 0),
        ("gpu", 3, {"seconds": 2.0, "kind": "CPU"}, 1 + 3),
    ],
)
def test_auto_takes_only_a_real_faster_and_correct_gpu_for_long_work(gpu, device, count, change, calls):
    vars(gpu).update(change)
    assert gpu_calls_in(count, gpu, device) == calls


@pytest.mark.parametrize(("gain", "message"), [(1.1, "wrong results"), (np.nan, "wrong results"), ("?", "GPU failed")])
def test_a_faulty_gpu_that_was_asked_for_is_an_error(gpu, gain, message):
    gpu.gain = gain
    with pytest.raises(InputError, match=message):
        gpu_calls_in(1, gpu, "gpu")


JOBS = {
    "restore": lambda **options: imgrestore.restore(noisy(colour(48), 8), **options).image,
    "zoom": lambda **options: imgrestore.zoom(np.float32(colour(32)), scale=2, method="reconstruct", **options),
    "superres": lambda **options: imgrestore.superres(np.float32(burst(colour(48), 4)[0]), scale=2, **options).image,
    "sequence": lambda **options: [
        each.image for each in imgrestore.restore_sequence([noisy(colour(32), 8)] * 3, **options)
    ],
}


@pytest.mark.parametrize("job", JOBS)
def test_every_thread_of_a_job_uses_its_device(gpu, job, monkeypatch):
    monkeypatch.setattr("imgrestore.solve.recurrence._SIDE", 16)
    monkeypatch.setattr("imgrestore.solve.cleaning._SIDE_IF_ENLARGED", 16)
    seen, call = set(), Runner.__call__
    monkeypatch.setattr(Runner, "__call__", lambda *both: seen.add(devices.chosen_device()) or call(*both))
    on_gpu = JOBS[job](device="gpu", jobs=3)
    assert (seen, devices.chosen_device()) == ({"gpu"}, "auto")
    np.testing.assert_allclose(on_gpu, JOBS[job](device="cpu"), atol=0.05)


@pytest.mark.parametrize("line", ["restore", "superres --scale 2", "zoom --scale 2 --method reconstruct"])
def test_the_command_uses_the_gpu_or_says_that_there_is_none(cli, gpu, line):
    save("a.png", to_bytes(noisy(colour(32), 8)))
    assert "on the GPU" in cli(f"{line} a.png -o b.png --device gpu").err
    assert gpu.calls
    gpu.kind = None
    assert "no GPU was found" in cli(f"{line} a.png -o c.png --device gpu", status=2).err
    assert "device must be one of" in cli(f"{line} a.png -o c.png --device cuda", status=2).err


def test_a_gpu_that_no_network_needs_is_named(cli, gpu):
    save("a.png", to_bytes(colour(16)))
    assert "--device had no effect" in cli("zoom a.png -o b.png --scale 2 --device gpu").err


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(devices, "_PROVIDER", "a_provider_that_is_not_installed")
    monkeypatch.setattr(devices, "_adapters", devices._adapters.__wrapped__)
    with pytest.raises(UsageError, match=r"pip install .*\[gpu\]"):
        imgrestore.restore(colour(16), device="gpu")
