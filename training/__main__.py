"""Train one network, and export it. The same command resumes from the checkpoint."""

import argparse
import time
from pathlib import Path

BEGAN = time.monotonic()

import torch  # noqa: E402

from imgrestore.core.parallel import budget  # noqa: E402

from . import export  # noqa: E402
from .pool import Pool  # noqa: E402
from .recipes import RECIPES  # noqa: E402
from .scenes import Scenes  # noqa: E402
from .trainer import Trainer  # noqa: E402


def _options():
    on_gpu = torch.cuda.is_available()
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    add = parser.add_argument
    add("name", choices=RECIPES)
    add("pictures", type=Path, nargs="+", help="folders of sharp, clean pictures, or a pack of them")
    add("--minutes", type=float, required=True, help="stop this long after the command began; 0 only exports")
    add("--steps", type=int, help="end at this step, and lower the learning rate to zero over the last half of them")
    add("--start", type=Path, action="append", default=[], help="an ONNX file whose weights a new run starts from")
    add("--only-new", action="store_true", help="train only the weights of inputs that the start file lacks")
    add("--mix", type=Path, help="an earlier export of this run, or its start, to mix into the exported weights")
    add("--share", type=float, default=0.25, help="that file's share in them (default %(default)s)")
    add("--rate", type=float, help="the learning rate; lower it when starting from a trained network")
    add("--batch", type=int, default=48 if on_gpu else 1, help="multiplies the network's batch (default %(default)s)")
    add("--reuse", type=float, default=4 if on_gpu else 1, help="multiplies a sample's uses (default %(default)s)")
    add("--first", type=int, help="samples to make before the first step; too few are learned by heart")
    add("--memory", type=float, default=8 if on_gpu else 1.5, help="GB for the pool of samples (default %(default)s)")
    add("--mixed", action=argparse.BooleanOptionalAction, default=on_gpu, help="bfloat16; some CPUs gain too")
    add("--compile", action="store_true", help="use torch.compile, which takes a minute or two to start")
    add("--jobs", type=int, default=budget(), help="processes that make samples, and threads (default %(default)s)")
    add("--seed", type=int, default=0)
    add("--folder", type=Path, default=Path("build/training"), help="for the checkpoint, the pool and the ONNX files")
    parser.set_defaults(device=torch.device("cuda" if on_gpu else "cpu"))
    return parser.parse_args()


def main():
    options = _options()
    recipe, checkpoint = RECIPES[options.name], options.folder / f"{options.name}.pt"
    torch.manual_seed(options.seed)
    torch.set_num_threads(options.jobs)
    torch.set_flush_denormal(True)
    # TensorFloat would round pictures to ten bits in the filters that read them.
    torch.backends.cudnn.benchmark, torch.backends.cudnn.allow_tf32 = True, False
    network, state = recipe.network(), torch.load(checkpoint, "cpu") if checkpoint.exists() else None
    if not (options.minutes or options.start or state):
        raise SystemExit(f"there is no {checkpoint} to export")
    export.load_into(network, options.start)
    options.folder.mkdir(parents=True, exist_ok=True)
    trainer = Trainer(recipe, network, options, state)
    if options.minutes:
        with Pool(recipe, Scenes.split(options.pictures), options, trainer.drawn) as pool:
            trainer.train(pool, BEGAN + 60 * options.minutes, checkpoint)
    if options.mix:
        export.mix_in(trainer.average.cpu(), options.mix, options.share)
    export.save(trainer.average.cpu(), checkpoint.with_suffix(".onnx"))
    print("wrote", checkpoint.with_suffix(".onnx"))


main()
