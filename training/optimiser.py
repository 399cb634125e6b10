"""Orthogonalised momentum (Muon; Jordan et al., 2024): a small network gets further with it than with Adam."""

import torch

_QUINTIC, _ROUNDS = (3.4445, -4.775, 2.0315), 5


def _orthogonal(matrices):
    """Each matrix with its singular values brought near one, by Newton-Schulz steps."""
    tall = matrices.shape[1] > matrices.shape[2]
    x = matrices.mT if tall else matrices
    x = x / (x.norm(dim=(1, 2), keepdim=True) + 1e-12)
    a, b, c = _QUINTIC
    # The steps are gathered in a small square matrix, so that the long side is multiplied only twice.
    gram, identity = x @ x.mT, torch.eye(x.shape[1], device=x.device)
    gathered = None
    for left in reversed(range(_ROUNDS)):
        step = torch.baddbmm(gram, gram, gram, beta=b, alpha=c).add_(identity, alpha=a)
        gathered = step if gathered is None else step @ gathered
        gram = step @ gram @ step if left else None
    x = gathered @ x
    return x.mT if tall else x


class Muon(torch.optim.Optimizer):
    """`lr` is about the share of a unit-gain layer's size by which one step changes it."""

    def __init__(self, parameters, lr, decay, momentum=0.92):
        super().__init__(parameters, {"lr": lr, "momentum": momentum, "decay": decay})

    @torch.no_grad()
    def step(self):
        for group in self.param_groups:
            alike = {}
            for weight in group["params"]:
                if weight.grad is not None:
                    # A batch whose gradient is not finite counts as none.
                    gradient, state = weight.grad.nan_to_num(0, 0, 0), self.state[weight]
                    velocity = gradient.lerp(state.get("velocity", gradient).float(), group["momentum"])
                    # Half the bits keep the checkpoint small.
                    state["velocity"], ahead = velocity.bfloat16(), gradient.lerp(velocity, group["momentum"])
                    alike.setdefault(weight.shape, []).append((weight, ahead.reshape(len(weight), -1)))
            for pairs in alike.values():
                for (weight, _), step in zip(pairs, _orthogonal(torch.stack([each for _, each in pairs])), strict=True):
                    weight.mul_(1 - group["lr"] * group["decay"])
                    weight.sub_(
                        step.reshape(weight.shape), alpha=group["lr"] * max(1, len(step) / step.shape[1]) ** 0.5
                    )
