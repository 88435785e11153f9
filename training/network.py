"""Fits the prior's network to examples, by maximum likelihood."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from brinkcast_models.auto.trend.candidates import UNKNOWN
from brinkcast_models.auto.trend.features import EDGES, FEATURES, INTERVALS, STRIDES
from brinkcast_models.auto.trend.prior import (
    LINE,
    MAX_HAZARD,
    MAX_LOG,
    ORDINARY,
    PEAK,
    SHARPNESS,
    SIZES,
    WALK,
)
from training.examples import LINE_AT, ORDINARY_AT, WALK_AT, Examples

BATCH, RATE, DECAY = 2048, 3e-3, 0.25
WHOLE = 2.0  # whether it crosses within a rung counts this many times more, beside when it does
UNUSED = 0.3  # the weight of the intervals that a rung leaves to the one below
_LATER = np.triu(np.ones((INTERVALS, INTERVALS), np.float32), 1)  # column's interval than row's
Layers = list[NDArray[np.float32]]  # a row for each input, and a last one for the bias


def forward(layers: Layers, inputs: NDArray) -> list[NDArray]:
    """The input of each layer, and then the output."""
    values = [inputs[:, :FEATURES]]
    for layer in layers:
        total = values[-1] @ layer[:-1] + layer[-1]
        values.append(total if layer is layers[-1] else np.maximum(total, 0))
    return values


def _exp(logs: NDArray) -> NDArray:
    return np.exp(logs.clip(-MAX_LOG, MAX_LOG))


def _straight_line(output: NDArray, inputs: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Its hazards, and their derivatives by the two outputs that adjust it."""
    left, rise, scatter = inputs[:, LINE_AT:].T[:, :, None] * _exp(output[:, [SHARPNESS]])
    times = (EDGES / STRIDES).astype(inputs.dtype)
    over, gain = output[:, [PEAK]] * scatter - left + rise * times[1:], rise * np.diff(times)
    crossed, kept = 1 / (1 + _exp(-over)), _exp(-gain)
    hazards = (1 - kept) * crossed
    by_over = hazards * (1 - crossed)
    return hazards, by_over * scatter, by_over * over + kept * gain * crossed


def _vote(output: NDArray, inputs: NDArray, line: NDArray) -> tuple[NDArray, NDArray]:
    """The network's own hazards and the candidates'; and their shares in each interval."""
    own, ordinary = 1 / (1 + _exp(-output[:, :INTERVALS])), inputs[:, ORDINARY_AT:WALK_AT]
    voters = [own, np.where(ordinary == UNKNOWN, own, ordinary), inputs[:, WALK_AT:LINE_AT], line]
    hazards = np.minimum(voters, MAX_HAZARD)
    says = np.zeros_like(hazards)
    says[..., 1:] = np.log1p(-hazards[..., :-1]) @ _LATER[:-1, 1:].astype(hazards.dtype)
    says[1:] += output[:, [ORDINARY, WALK, LINE]].T[..., None].clip(-MAX_LOG, MAX_LOG)
    says = np.exp(np.maximum(says - says.max(axis=0), -30))
    return hazards, says / says.sum(axis=0)


def hazards_of(layers: Layers, inputs: NDArray) -> NDArray:
    output = forward(layers, inputs)[-1]
    voters, shares = _vote(output, inputs, _straight_line(output, inputs)[0])
    return (voters * shares).sum(axis=0)


def own_intervals(rows: NDArray) -> NDArray:
    return (rows["rung"][:, None] == 0) | (4 * EDGES[1:] > STRIDES)


def loss_and_slopes(hazards: NDArray, rows: NDArray) -> tuple[NDArray, NDArray]:
    """Each row's negative log likelihood, and its derivatives by the hazards.

    An interval counts if the series was still safe at its start, and its outcome was seen.
    """
    left, followed, own = rows["left"][:, None], rows["followed"][:, None], own_intervals(rows)
    crossed = left <= EDGES[1:]
    counts = (left > EDGES[:-1]) & (crossed | (followed >= EDGES[1:]))
    emphasis = counts * np.where(own, np.float32(1), np.float32(UNUSED))
    hazards = hazards.clip(1e-9, 1 - 1e-6)
    loss = -(emphasis * np.log(np.where(crossed, hazards, 1 - hazards))).sum(axis=1)
    slopes = emphasis * (hazards - crossed) / (hazards * (1 - hazards))

    total, ever = -(own * np.log1p(-hazards)).sum(axis=1), crossed[:, -1]
    whole = WHOLE * ((own & counts).any(axis=1) & (ever | counts[:, -1])).astype(np.float32)
    chance = -np.expm1(-total)
    loss += whole * np.where(ever, -np.log(chance), total)
    slopes += (whole * np.where(ever, 1 - 1 / chance, 1))[:, None] * own / (1 - hazards)
    return loss, slopes


def gradients(layers: Layers, inputs: NDArray, rows: NDArray) -> Layers:
    """Of the rows' weighted loss."""
    values = forward(layers, inputs)
    output = values.pop()
    line, *adjusted = _straight_line(output, inputs)
    voters, shares = _vote(output, inputs, line)
    hazards, own = (voters * shares).sum(axis=0), voters[0]
    slopes = loss_and_slopes(hazards, rows)[1] * rows["weight"][:, None] * shares
    by_say = slopes * (voters - hazards)
    # A voter's hazard counts in its own interval, and takes from its say in the later ones.
    by_voter = (slopes - by_say @ _LATER.T / (1 - voters)) * (voters < MAX_HAZARD)
    by_own = by_voter[0] + by_voter[1] * (inputs[:, ORDINARY_AT:WALK_AT] == UNKNOWN)
    by_output = [*by_say[1:], *(by_voter[-1] * effect for effect in adjusted)]
    error = np.column_stack([by_own * own * (1 - own), *np.einsum("cij->ci", by_output)])
    error[abs(error) < 1e-15] = 0  # arithmetic on tiny numbers is very slow
    found = []
    for layer, given in zip(reversed(layers), reversed(values), strict=True):
        found.append(np.vstack([given.T @ error, error.sum(axis=0)]))
        if layer is not layers[0]:
            error = (error @ layer[:-1].T) * (given > 0)
    return found[::-1]


def fit(examples: Examples, turns: int, seed: int) -> Layers:
    """By AdamW, at a rate that falls to zero. Rows are drawn as the root of their weight."""
    random, rows = np.random.default_rng(seed), examples.rows.copy()
    rows["weight"] **= 0.5
    shares = rows["weight"].astype(float)
    counts = random.multinomial(turns * BATCH, shares / shares.sum())
    batches = random.permutation(np.repeat(np.arange(len(rows)), counts)).reshape(turns, BATCH)
    sample = examples.inputs[:: max(len(rows) // 100_000, 1)].astype(np.float32)
    centre, spread = sample.mean(axis=0), sample.std(axis=0) + 0.05
    centre[FEATURES:], spread[FEATURES:] = 0, 1
    layers = [
        (random.normal(size=(inputs + 1, outputs)) / np.sqrt(inputs)).astype(np.float32)
        for inputs, outputs in pairwise(SIZES)
    ]
    layers[-1] *= 0.1
    layers[-1][-1] = [-5.0] * INTERVALS + [0.0, -1.0, -1.0, 1.0, 0.0]  # crossings are rare
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    inputs = examples.inputs.astype(np.float32)
    inputs -= centre
    inputs /= spread
    for turn, chosen in enumerate(batches, 1):
        found = gradients(layers, inputs.take(chosen, axis=0), rows.take(chosen))
        rate = RATE * min(turn / 300, 1 - turn / turns)
        for layer, gradient, mean, square in zip(layers, found, means, squares, strict=True):
            mean += 0.1 * (gradient + 1e-20 - mean)
            square += max(0.002, 1 / turn) * (gradient**2 + 1e-12 - square)
            layer -= rate * mean / np.sqrt(square)
            layer[:-1] *= 1 - rate * DECAY
    layers[0][:-1] /= spread[:FEATURES, None]
    layers[0][-1] -= centre[:FEATURES] @ layers[0][:-1]
    return layers
