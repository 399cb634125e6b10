"""python -m training NETWORK PHOTOGRAPHS: train one network, and write it into the package."""

import argparse
import importlib
from pathlib import Path

import torch

from imgrestore.core.parallel import threads

from . import export
from .loop import train
from .scenes import Scenes
from .sequence_networks import AtScale, examples

LEARNED = Path(__file__).resolve().parent.parent / "imgrestore" / "learned"
_USUAL_RATE = 0.01
NETWORKS = (
    "noise",
    "focus",
    "denoiser",
    "enlarger",
    "refocuser",
    "prior",
    "jpeg_prior",
    "blur",
    "sequence_denoiser",
    "sequence_enlarger",
    "sequence_fourfold",
    "sequence_quick",
)


def main():
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("network", choices=NETWORKS)
    parser.add_argument("photographs", type=Path, help="a folder of sharp, clean photographs")
    parser.add_argument("--steps", type=int, help="in all; with 0, only export the checkpoint")
    parser.add_argument("--rate", type=float, help="the highest learning rate")
    parser.add_argument("--start", type=Path, help="an ONNX file whose weights to start from; give it again to resume")
    parser.add_argument("--checkpoints", type=Path, default=Path("build/training"), help="training resumes from here")
    parser.add_argument("--output", type=Path, default=LEARNED)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()

    torch.manual_seed(options.seed)
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    recipe = importlib.import_module(f".{options.network}", __package__)
    network, steps = recipe.network(), recipe.STEPS if options.steps is None else options.steps
    rate = options.rate or getattr(recipe, "RATE", _USUAL_RATE)
    checkpoint = options.checkpoints / f"{options.network}.pt"
    if not steps and not checkpoint.exists():
        parser.error(f"there is no {checkpoint} to export")
    start = options.start or (hasattr(recipe, "START") and LEARNED / f"{recipe.START}.onnx")
    inherited = export.load_into(network, start) if start else ()
    for folder in (options.checkpoints, options.output):
        folder.mkdir(parents=True, exist_ok=True)
    with threads(options.threads):
        task = steps and recipe.Task(Scenes(options.photographs), Scenes(options.photographs, validation=True))
        trained = train(task, network, checkpoint, steps, rate, options.seed, inherited)
    if not hasattr(recipe, "FUSERS"):
        export.save(trained, recipe.examples(), options.output / f"{options.network}.onnx")
    for fuser in getattr(recipe, "FUSERS", ()):
        export.save(AtScale(trained, fuser.scale), examples(fuser), options.output / f"{fuser.name}.onnx")


main()
