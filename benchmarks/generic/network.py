"""Trains the correction by the likelihood of each loss's time, or of its outlasting the record."""

from itertools import pairwise

import numpy as np
import torch
from torch.nn.functional import softplus

from benchmarks.generic.examples import Examples
from fadecast.engine.fleet.correct.outline import INPUTS, LOSSES, MOST_SKEW, StoredNetwork
from fadecast.engine.fleet.model.packing import packed

SIZES = [INPUTS, 64, 64, 3 * LOSSES.size]
_STEPS, _BATCH, _SIMULATED_TIMES = 4000, 512, 3
_LOSS_WEIGHTS = torch.tensor([0.2, 0.3, 0.5, 1, 1, 1, 1, 0.5, 0.1])


def trained(examples: Examples, left_out: list[str]) -> StoredNetwork:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    inputs, logs, reached = map(torch.from_numpy, examples[:3])
    # Real families are few, and a network soon knows them by heart, so each is seen less often.
    real = np.flatnonzero(~np.isin(examples.families, ["", *left_out]))
    kept = np.concatenate([*[np.flatnonzero(examples.families == "")] * _SIMULATED_TIMES, real])
    kept = torch.from_numpy(kept)
    layers = [torch.nn.Linear(*pair) for pair in pairwise(SIZES)]
    network = torch.nn.Sequential(layers[0], torch.nn.Tanh(), layers[1], torch.nn.Tanh(), layers[2])
    adam = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(adam, 0.01, total_steps=_STEPS)
    for _ in range(_STEPS):
        rows = kept[torch.randint(len(kept), (_BATCH,))]
        adam.zero_grad()
        _cost(network(inputs[rows]), logs[rows], reached[rows]).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        adam.step()
        schedule.step()
    arrays = [np.quantile(inputs[kept], [0.0002, 0.9998], axis=0)]
    arrays += [torch.vstack([each.weight.T, each.bias]).detach().numpy() for each in layers]
    weights = np.concatenate([each.ravel() for each in arrays]).astype("<f2")
    return StoredNetwork(sizes=SIZES, weights=packed(weights))


def _cost(outputs, logs, reached):
    rises, log_scale, skew = outputs.split(LOSSES.size, 1)
    median = torch.cat([rises[:, :1], softplus(rises[:, 1:])], 1).cumsum(1)
    away, skew = (logs - median) * torch.exp(-log_scale), MOST_SKEW * torch.tanh(skew)
    root = torch.sqrt(1 + away * away)
    logistic = away + skew * (root - 1)
    if_reached = softplus(-logistic) + log_scale - torch.log(1 + skew * away / root)
    return ((softplus(logistic) + reached * if_reached) * _LOSS_WEIGHTS).mean()
