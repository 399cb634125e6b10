"""One seeded, resumable training loop for every network."""

import copy
import time

import numpy as np
import torch

from .networks import Differences
from .optimiser import Muon

_WARM_UP, _STEADY_SHARE, _SAVE_EVERY, _AVERAGED_STEPS = 60, 0.15, 500, 300
_PACE_OF_LAST, _PACE_OF_INHERITED = 0.5, 0.35
"""Shares of the rate. A full step would swamp the last layers, which start near zero, and wipe inherited ones."""


def as_batch(samples):
    """Tuples of arrays, as a tuple of tensors."""
    tensors = (torch.from_numpy(np.stack(parts).astype(np.float32)) for parts in zip(*samples, strict=True))
    return [each.contiguous(memory_format=torch.channels_last) if each.ndim == 4 else each for each in tensors]


def _share_of_rate(step, steps):
    return min((step + 1) / _WARM_UP, 1, (1 - step / steps) / (1 - _STEADY_SHARE))


def train(task, network, checkpoint, steps, rate, seed, inherited=()):
    """Returns the running average of the weights, which is also what `checkpoint` offers for export.

    A task has `batch(random, network)`, `loss(network, batch)` and `validate(network)`. `inherited` names the weights
    that come from another network.
    """
    network = network.to(memory_format=torch.channels_last)
    average, first = copy.deepcopy(network).requires_grad_(False), 0
    paces = {}
    for name, weight in network.named_parameters():
        pace = (_PACE_OF_LAST if "answer" in name else 1.0) * (_PACE_OF_INHERITED if name in inherited else 1)
        paces.setdefault(pace, []).append(weight)
    optimiser = Muon([{"params": paces[pace], "pace": pace} for pace in sorted(paces, reverse=True)], rate)
    if checkpoint.exists():
        state = torch.load(checkpoint)
        for part, name in ((network, "network"), (average, "average"), (optimiser, "optimiser")):
            part.load_state_dict(state[name])
        first = state["step"]
    random, start, losses = np.random.default_rng([seed, first]), time.perf_counter(), []
    constrained = [module for module in network.modules() if isinstance(module, Differences)]
    decayed_at = steps / getattr(task, "share_of_decay", 1)
    for step in range(first, steps):
        for group in optimiser.param_groups:
            group["lr"] = rate * group["pace"] * _share_of_rate(step, decayed_at)
        loss = task.loss(network, task.batch(random, average))
        optimiser.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
            optimiser.step()
        for module in constrained:
            module.project()
        with torch.no_grad():
            for mean, weight in zip(average.parameters(), network.parameters(), strict=True):
                mean.lerp_(weight, 1 / min(getattr(task, "averaged_steps", _AVERAGED_STEPS), 1 + step / 10))
        losses.append(loss.item())
        if (step + 1) % _SAVE_EVERY == 0 or step + 1 == steps:
            parts = {"network": network, "average": average, "optimiser": optimiser}
            unfinished = checkpoint.with_suffix(".part")
            torch.save({name: part.state_dict() for name, part in parts.items()} | {"step": step + 1}, unfinished)
            unfinished.replace(checkpoint)
            with torch.no_grad():
                scores = " ".join(f"{name} {score:.3f}" for name, score in task.validate(average).items())
            minutes = (time.perf_counter() - start) / 60
            print(f"step {step + 1}, {minutes:.1f} min, loss {np.mean(losses):.3f}: {scores}", flush=True)
            losses = []
    return average
