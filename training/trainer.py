"""One training loop for every network, on a CPU or a GPU. Nothing inside a step waits for the device."""

import copy
import time

import torch
from torch.optim.swa_utils import get_ema_multi_avg_fn

from .networks.layers import project
from .optimiser import Muon

_WARM_UP_STEPS, _AVERAGED_STEPS, _REPORT_SECONDS = 100, 1000, 120
_WEIGHT_DECAY = 0.025
_OUTPUT_RATE = 0.5
"""The share of the learning rate that output layers get. They start near zero, and a full step would swamp them."""


def share_of_rate(step, steps):
    """It rises over the first steps, and falls to zero over the last half if their number is known."""
    return min((step + 1) / _WARM_UP_STEPS, 1, 2 * (1 - step / steps) if steps else 1)


class Trainer:
    """`average` is a running mean of the network's weights. It is what gets validated and exported."""

    def __init__(self, recipe, network, options, state=None):
        self.recipe, self.options, self.step, self.drawn = recipe, options, 0, 0
        self.network = network.to(options.device, memory_format=torch.channels_last)
        self.average = copy.deepcopy(network).requires_grad_(False)
        weights = list(network.named_parameters())
        self.is_new = [each == 0 for _, each in weights] if options.only_new else None
        groups = [
            {
                "params": [each for name, each in weights if ("answer" in name) == last],
                "share": share,
            }
            for last, share in ((False, 1), (True, _OUTPUT_RATE))
        ]
        self.optimiser = Muon(groups, recipe.rate, decay=0 if options.only_new else _WEIGHT_DECAY)
        self.parts = {"network": self.network, "average": self.average, "optimiser": self.optimiser}
        self.loss = torch.compile(recipe.loss, dynamic=False) if options.compile else recipe.loss
        if state:
            self.step, self.drawn = state["step"], state["drawn"]
            for name, part in self.parts.items():
                part.load_state_dict(state[name])

    def learn(self, batch):
        """One step. Returns the loss, on the device."""
        options, weights = self.options, list(self.network.parameters())
        for group in self.optimiser.param_groups:
            group["lr"] = (options.rate or self.recipe.rate) * group["share"] * share_of_rate(self.step, options.steps)
        with torch.autocast(options.device.type, torch.bfloat16, options.mixed):
            loss, _ = self.loss(self.network, batch)
        self.optimiser.zero_grad()
        loss.backward()
        for each, is_new in zip(weights, self.is_new, strict=True) if self.is_new else ():
            each.grad *= is_new
        torch.nn.utils.clip_grad_norm_(weights, 1.0)
        self.optimiser.step()
        project(self.network)
        decay = 1 - 1 / min(_AVERAGED_STEPS, 1 + self.step / 10)
        get_ema_multi_avg_fn(decay)(list(self.average.parameters()), weights, None)
        self.step += 1
        return loss.detach()

    def save(self, checkpoint):
        state = {name: part.state_dict() for name, part in self.parts.items()} | {
            "step": self.step,
            "drawn": self.drawn,
        }
        torch.save(state, checkpoint.with_suffix(".part"))
        checkpoint.with_suffix(".part").replace(checkpoint)

    @torch.no_grad()
    def scores(self, batches):
        """Each of the recipe's scores on the validation samples: the mean, and in brackets the 5th percentile."""
        found = [self.recipe.loss(self.average, batch)[1] for batch in batches]
        scores = {name: torch.cat([each[name] for each in found]) for name in found[0]}
        return ", ".join(f"{name} {each.mean():.3f} ({each.quantile(0.05):.2f})" for name, each in scores.items())

    def train(self, pool, deadline, checkpoint):
        """Until `--steps`, or until `time.monotonic()` reaches the deadline."""

        def goes_on(until):
            return self.step != self.options.steps and time.monotonic() < until

        if self.step > (self.options.steps or self.step):
            raise SystemExit(f"{checkpoint} is at step {self.step}, beyond --steps")
        print(f"step {self.step} on {self.options.device}: {self.scores(pool.validation)}", flush=True)
        while goes_on(deadline):
            began, losses, pool.waited = time.monotonic(), [], 0.0
            while not losses or goes_on(min(began + _REPORT_SECONDS, deadline)):
                losses.append(self.learn(pool.batch(self.drawn)))
                self.drawn += pool.size
            loss, seconds = torch.stack(losses).nanmean().item(), time.monotonic() - began
            self.save(checkpoint)
            pixels = len(losses) * pool.size * self.recipe.pictures * self.recipe.patch**2
            pace = f"{len(losses) / seconds:.1f} steps/s, {pixels / seconds:,.0f} pixels/s"
            print(f"step {self.step}: {pace}, idle {pool.waited / seconds:.0%}, loss {loss:.3f};", end=" ")
            print(self.scores(pool.validation), flush=True)
