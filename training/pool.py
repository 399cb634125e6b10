"""The samples that batches are drawn from: made by other processes, kept on disk, and held on the device.

Sample n depends only on the seed and on n, and each step draws from a range of them that depends only on how many
patches were drawn before. So neither timing nor the number of processes changes a run.
"""

import multiprocessing
import shutil
import time
import traceback
from collections import deque
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import torch

from imgrestore.core.parallel import threads
from imgrestore.learned.tiles import CELL

CHUNK, _VALIDATION_CHUNKS, _FIRST_BATCHES = 8, 12, 16
_source = None
"""In a process that makes samples: the recipe, and the scenes for training and for validation."""


def _adopt(source):
    global _source
    _source = source


def _some_samples(recipe, scenes, random):
    """A rare draw that fails must not end a long run, nor each attempt to resume it."""
    samples, failures = [], 0
    while len(samples) < CHUNK:
        try:
            samples += recipe.samples(scenes, random)
        except Exception:
            if (failures := failures + 1) > 2:
                raise
            traceback.print_exc()
    return samples[:CHUNK]


@threads(1)
def _make_chunk(path, seed, index, validation):
    if not path.exists():
        (recipe, scenes), random = _source, np.random.default_rng([seed, validation, index])
        samples = _some_samples(recipe, scenes[validation], random)
        chunk = {name: np.array([sample[name] for sample in samples]) for name in samples[0]}
        # Half precision is off by about a tenth of a level, and lets the pool hold twice as many planes.
        chunk = {name: values.astype(np.float16 if values.ndim == 4 else np.float32) for name, values in chunk.items()}
        torch.save({name: torch.from_numpy(values) for name, values in chunk.items()}, path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)
    return path


def turned(name, values, turn):
    """One of the square's eight symmetries, for a batch of planes or of JPEG's tables."""
    if values.ndim == 4:
        values = values.flip([axis for axis in (2, 3) if turn & axis - 1])
        return (values.mT if turn & 4 else values).contiguous(memory_format=torch.channels_last)
    if name.startswith("codec") and turn & 4:
        return torch.cat([values[:, :64].unflatten(1, (8, 8)).mT.flatten(1), values[:, 64:]], 1)
    return values


class Pool:
    def __init__(self, recipe, scenes, options, drawn):
        """`drawn` is the number of patches that earlier runs have drawn."""
        self.recipe, self.options, self.device = recipe, options, options.device
        self.size, self.waited = recipe.batch * options.batch, 0.0
        self.folder = options.folder / f"{options.name}.pool"
        if not drawn:
            # An earlier run's samples may come from other pictures or other code.
            shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(exist_ok=True)
        # Forked processes share the scenes, which take a gigabyte.
        self.makers = ProcessPoolExecutor(options.jobs, multiprocessing.get_context("fork"), _adopt, [(recipe, scenes)])
        made = [self._order(index, validation=True) for index in range(_VALIDATION_CHUNKS)]
        self.validation = [{name: each.float() for name, each in self._load(chunk).items()} for chunk in made]
        example = torch.load(made[0].result())
        self.chunks = max(int(options.memory * 1e9 / sum(each.nbytes for each in example.values())), 1)
        self.samples = {
            name: each.new_empty((self.chunks * CHUNK, *each.shape[1:]), device=self.device)
            for name, each in example.items()
        }
        self.admitted, self.coming = max(self._chunks_for(drawn) - self.chunks, 0), deque()
        self._admit(self._chunks_for(drawn))

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.makers.shutdown(wait=False, cancel_futures=True)

    def _path(self, index, validation=False):
        return self.folder / f"{'validation' if validation else self.options.seed}-{index}.pt"

    def _order(self, index, validation=False):
        seed = 0 if validation else self.options.seed
        return self.makers.submit(_make_chunk, self._path(index, validation), seed, index, validation)

    def _load(self, future):
        chunk = torch.load(future.result(), mmap=True)
        if self.device.type == "cuda":
            chunk = {name: values.pin_memory() for name, values in chunk.items()}
        return {name: values.to(self.device, non_blocking=True) for name, values in chunk.items()}

    def _chunks_for(self, drawn):
        first = self.options.first or _FIRST_BATCHES * self.size
        return 1 + int(first + drawn / (self.recipe.uses * self.options.reuse)) // CHUNK

    def _admit(self, chunks):
        """Each new chunk takes the place of the oldest."""
        while self.admitted < chunks:
            while len(self.coming) < 3 * self.options.jobs:
                self.coming.append(self._order(self.admitted + len(self.coming)))
            slot = self.admitted % self.chunks * CHUNK
            for name, values in self._load(self.coming.popleft()).items():
                self.samples[name][slot : slot + CHUNK] = values
            self._path(self.admitted - self.chunks).unlink(missing_ok=True)
            self.admitted += 1

    def batch(self, drawn):
        """Patches of samples, cut along the networks' cells and turned."""
        began = time.monotonic()
        self._admit(self._chunks_for(drawn))
        self.waited += time.monotonic() - began
        random, side, patch = np.random.default_rng([self.options.seed, 2, drawn]), self.recipe.side, self.recipe.patch
        generator = torch.Generator(self.device).manual_seed(int(random.integers(2**62)))
        held = min(self.admitted, self.chunks) * CHUNK
        chosen = torch.randint(held, (self.size,), generator=generator, device=self.device)
        corner, turn = (CELL * random.integers((side - patch) // CELL + 1, size=2)).tolist(), int(random.integers(8))

        def cut(values):
            spans = (slice(at * values.shape[-1] // side, (at + patch) * values.shape[-1] // side) for at in corner)
            return values[:, :, *spans] if values.ndim == 4 else values

        batch = {name: turned(name, cut(values)[chosen].float(), turn) for name, values in self.samples.items()}
        for name, deviation in (self.recipe.jitter or {}).items():
            shape = (*batch[name].shape[:2], 1, 1)[: batch[name].ndim]
            batch[name] = batch[name] * (deviation * torch.randn(shape, generator=generator, device=self.device)).exp()
        return batch
