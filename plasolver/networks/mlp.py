"""The multilayer perceptron of the deep energy method."""

from itertools import pairwise

import torch
from torch import nn

WIDTHS = (40, 80, 160, 80, 40)


def mlp(dim: int, seed: int) -> nn.Sequential:
    """From position to displacement. Its output starts at zero, and the caller's random state is left as it was."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        hidden, head = [nn.Linear(*pair) for pair in pairwise((dim, *WIDTHS))], nn.Linear(WIDTHS[-1], dim)
        for layer in hidden:
            nn.init.xavier_normal_(layer.weight, gain=nn.init.calculate_gain("tanh"))
        nn.init.normal_(hidden[0].weight, std=1.5)
        nn.init.normal_(hidden[0].bias)
    nn.init.zeros_(head.weight)
    nn.init.zeros_(head.bias)
    return nn.Sequential(*(part for layer in hidden for part in (layer, nn.Tanh())), head)
