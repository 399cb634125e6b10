"""The trainer, on the sample images. These need PyTorch, so `make test-training` runs them and `make test` does not."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scenes import ROOT, psnr

from imgrestore._native import loops
from imgrestore.learned.devices import Runner, runtime
from imgrestore.learned.rewrite import rewritten
from imgrestore.model.compression import Compression, codec_conditioning
from imgrestore.resample import kernels
from imgrestore.resample.grid import Axis, kernel_band
from training import export, pack
from training.pool import turned
from training.portable import PortableLoops
from training.recipes import RECIPES
from training.recipes.captures import captured
from training.scenes import Scenes
from training.trainer import Trainer

PICTURES, LEARNED = ROOT / "sample_images", ROOT / "imgrestore" / "learned"
SHIPPED = sorted(path.stem for path in LEARNED.glob("*.onnx"))
torch.set_num_threads(1)


@pytest.fixture(scope="module")
def scenes():
    return Scenes.split([PICTURES])[0]


def batch_for(recipe, scenes, count):
    random, samples = np.random.default_rng(0), []
    while len(samples) < count:
        samples += recipe.samples(scenes, random)
    stacked = {name: torch.tensor(np.array([each[name] for each in samples], np.float32)) for name in samples[0]}
    return {name: turned(name, values, 5) for name, values in stacked.items()}


def first_of(batch, name):
    """A sample that holds several pictures has a suffix on the names of each."""
    return batch[next(name + end for end in ("", "1a", "3", "1") if name + end in batch)][:1].contiguous()


def trainer_for(recipe, network, device, mixed=False, only_new=False):
    options = SimpleNamespace(
        device=torch.device(device), compile=False, mixed=mixed, rate=None, steps=None, only_new=only_new
    )
    return Trainer(recipe, network, options)


def train(line, *more, python=(sys.executable,), **options):
    command = [*python, "-m", "training", *line.split(), "--jobs", "1", "--memory", "0.02", *map(str, more)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **{"cwd": ROOT} | options).stdout


def test_every_shipped_network_has_a_recipe():
    assert set(SHIPPED) == set(RECIPES)


@pytest.mark.parametrize("name", RECIPES)
def test_a_few_steps_lower_the_loss_and_the_export_computes_the_same(name, scenes, tmp_path):
    torch.manual_seed(0)
    recipe = RECIPES[name]
    trainer, batch = trainer_for(recipe, recipe.network(), "cpu", mixed=True), batch_for(recipe, scenes, 2)
    losses = [trainer.learn(batch).item() for _ in range(6)]
    assert losses[-1] < losses[0]
    trainer.save(tmp_path / "checkpoint.pt")
    assert (tmp_path / "checkpoint.pt").stat().st_size < 16 * 2**20

    network, path = recipe.network().requires_grad_(False), tmp_path / "network.onnx"
    export.save(trainer.average, path)
    export.load_into(network, [path])
    feed = {key: first_of(batch, key) for key in network.inputs}
    expected, runner = network(*feed.values()), Runner(name, model := path.read_bytes(), rewritten(model))
    feed = {key: feed[key].numpy() for key in runner.inputs}
    for found in (runner(feed), runtime().InferenceSession(path).run(None, feed)):
        for ours, theirs in zip(found, expected if isinstance(expected, tuple) else [expected], strict=True):
            assert np.linalg.norm(ours - theirs.numpy()) < 2e-3 * theirs.norm()


@pytest.mark.parametrize("name", RECIPES)
def test_a_step_stays_on_its_device_and_never_waits_for_it(name, scenes, monkeypatch):
    """PyTorch's meta device has no values to read, and does not mix with the CPU's tensors."""
    monkeypatch.setattr(torch, "autocast", lambda *arguments, **options: torch.enable_grad())
    monkeypatch.setattr(torch, "is_autocast_enabled", lambda device: False)
    recipe = RECIPES[name]
    batch = {key: values.to("meta") for key, values in batch_for(recipe, scenes, 1).items()}
    assert trainer_for(recipe, recipe.network(), "meta").learn(batch).is_meta


@pytest.mark.parametrize("name", RECIPES)
def test_a_shipped_network_beats_an_untrained_one_on_its_recipes_samples(name, scenes):
    recipe = RECIPES[name]
    network, batch = recipe.network().requires_grad_(False), batch_for(recipe, scenes, 12)
    untrained = recipe.loss(network, batch)[0]
    export.load_into(network, [LEARNED / f"{name}.onnx"])
    assert recipe.loss(network, batch)[0] < untrained - 0.02


@pytest.mark.parametrize(
    "kind", ["picture", "linear", "raw", "camera", "shaken", "phone", "reduced", "video", "coded", "sky"]
)
def test_every_kind_of_burst_shows_its_truth(kind, scenes):
    scale = 1 if kind == "picture" else 2
    capture = captured(scenes, np.random.default_rng(1), kind, scale, 96, jpeg_share=0.5, soft_share=0.1)
    assert capture.burst.reference.shape == (96 // scale,) * 2
    assert capture.burst.reference.pixels.mean() == pytest.approx(capture.truth.mean(), rel=0.15)


def test_a_run_resumes_exactly_and_stops_on_time(tmp_path):
    # Without --steps the rate does not fall, and with it only after half of them.
    first = train("refocuser", PICTURES, "--minutes", 0.3, "--reuse", 0.5, "--folder", tmp_path / "parts")
    assert "pixels/s, idle" in first
    steps = 2 * torch.load(tmp_path / "parts/refocuser.pt")["step"]
    next((tmp_path / "parts/refocuser.pool").glob("0-*")).unlink()
    for folder in ("parts", "whole"):
        train("refocuser --minutes 9 --reuse 0.5", PICTURES, "--steps", steps, "--folder", tmp_path / folder)
    assert (tmp_path / "parts/refocuser.onnx").read_bytes() == (tmp_path / "whole/refocuser.onnx").read_bytes()


def test_the_restorer_trains_from_a_pack_and_a_shipped_network_without_the_extension(tmp_path):
    pack.write_pack([PICTURES], tmp_path / "pack.zip", 1)
    packed, given = pack.pictures_in([tmp_path / "pack.zip"]), pack.pictures_in([PICTURES])
    assert list(packed) == list(given)
    assert min(psnr(*(np.asarray(pack.decoded(each[name])) for each in (given, packed))) for name in given) > 38

    for folder in ("imgrestore", "training"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.so"))
    # Under another name, the libraries' folder is not searched for the extension.
    (tmp_path / "libraries").symlink_to(Path(np.__file__).parents[1])
    bare = {"python": (sys.executable, "-S"), "cwd": tmp_path, "env": os.environ | {"PYTHONPATH": "libraries"}}
    output = train("restorer pack.zip --minutes 9 --steps 2 --start imgrestore/learned/restorer.onnx", **bare)
    assert float(output.split("dB at 1x ")[1].split()[0]) > 1
    assert list(Runner("restorer", (tmp_path / "build/training/restorer.onnx").read_bytes()).inputs) == [
        "planes",
        "conditioning",
        "codec",
    ]
    with pytest.raises(subprocess.CalledProcessError):
        train("prior pack.zip --minutes 9 --steps 2", **bare)


def test_the_stand_in_filters_as_the_extension_does():
    image = np.random.default_rng(0).random((20, 31, 3), np.float32)
    down, across = (kernel_band(kernels.lanczos(3), Axis.between(*sizes, "centres")) for sizes in ((20, 45), (31, 9)))
    results = np.empty((2, 45, 9, 3), np.float32)
    for implementation, result in zip((loops, PortableLoops), results, strict=True):
        implementation.separable(image, result, *down[:2], *across[:2], False)
    np.testing.assert_allclose(*results, atol=1e-6)


def test_jpegs_tables_turn_with_the_patch():
    compression = Compression(np.arange(64.0).reshape(8, 8), np.ones((8, 8)), (2, 2))
    found = turned("codec", torch.tensor(codec_conditioning(compression, 3))[None], 4)
    np.testing.assert_allclose(found[0], codec_conditioning(compression.transposed(), 3), rtol=1e-6)
    planes = torch.arange(4.0).reshape(1, 1, 2, 2)
    assert len({tuple(turned("planes", planes, turn).flatten().tolist()) for turn in range(8)}) == 8


def test_only_new_leaves_the_weights_that_a_file_gave(scenes):
    recipe = RECIPES["quick_sequence"]
    network = recipe.network()
    network.relate.weight.detach()[:, -2:] = 0
    before = network.relate.weight.detach().clone()
    trainer_for(recipe, network, "cpu", only_new=True).learn(batch_for(recipe, scenes, 1))
    torch.testing.assert_close(network.relate.weight[:, :-2], before[:, :-2], rtol=0, atol=1e-7)
    assert network.relate.weight[:, -2:].any()


def test_a_mix_lies_between_the_weights_and_a_file_s():
    shipped, network = RECIPES["refocuser"].network(), RECIPES["refocuser"].network()
    export.load_into(shipped, [LEARNED / "refocuser.onnx"])
    expected = 0.75 * network.answer.weight + 0.25 * shipped.answer.weight
    export.mix_in(network, LEARNED / "refocuser.onnx", 0.25)
    torch.testing.assert_close(network.answer.weight, expected)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")
@pytest.mark.parametrize("name", ["restorer", "sequence"])
def test_a_compiled_step_has_the_gradients_of_a_plain_one(name, scenes):
    """torch.compile has lost those of whole levels before, without any error."""
    recipe, gradients = RECIPES[name], []
    network, batch = recipe.network().to(memory_format=torch.channels_last), batch_for(recipe, scenes, 1)
    export.load_into(network, [LEARNED / f"{name}.onnx"])
    for loss in (recipe.loss, torch.compile(recipe.loss, dynamic=False)):
        with torch.autocast("cpu", torch.bfloat16):
            value = loss(network, batch)[0]
        gradients.append(torch.autograd.grad(value, list(network.parameters())))
    for plain, compiled in zip(*gradients, strict=True):
        assert torch.cosine_similarity(plain.flatten(), compiled.flatten(), 0) > 0.9
