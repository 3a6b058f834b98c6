"""The measures of synchrony from their definitions, on whole samples.

A train is a list of arrays, one per segment, each counted from its segment's start.
"""

import numpy as np


def cut(train, starts, stops):
    samples = np.array(train, int)
    return [samples[(samples >= a) & (samples < b)] - a for a, b in zip(starts, stops, strict=True)]


def sttc(a, b, lengths, dt):
    def term(one, other):
        near = tiled = 0
        for own, others, length in zip(one, other, lengths, strict=True):
            near += (np.abs(np.subtract.outer(own, others)) <= dt).any(axis=1).sum()
            middles = np.arange(length) + 0.5
            tiled += (np.abs(np.subtract.outer(middles, others)) < dt).any(axis=1).sum()
        p, t = near / sum(map(len, one)), tiled / sum(lengths)
        return np.nan if t == 1 else (p - t) / (1 - p * t)

    if not sum(map(len, a)) or not sum(map(len, b)):
        return np.nan
    return 1.0 if a is b else (term(a, b) + term(b, a)) / 2


def _counts(samples, length, size):
    return np.histogram(samples, np.r_[np.arange(0, length, size), length])[0]


def peak(a, b, lengths, size, max_lag):
    """The score, and the lag in bins; of opposite lags, the positive one."""
    pairs = [
        (_counts(one, length, size), _counts(other, length, size))
        for one, other, length in zip(a, b, lengths, strict=True)
    ]
    norm = np.sqrt(sum(x @ x for x, _ in pairs) * sum(y @ y for _, y in pairs))
    if not norm:
        return np.nan, np.nan

    def height(lag):
        ordered = pairs if lag >= 0 else [pair[::-1] for pair in pairs]
        return sum(x[: len(y[abs(lag) :])] @ y[abs(lag) :] for x, y in ordered)

    reach = max_lag // size
    best = max(range(-reach, reach + 1), key=lambda lag: (height(lag), -abs(lag), lag))
    return height(best) / norm, best


def peak_matrices(trains, lengths, size, max_lag):
    score, lag = np.array([[peak(a, b, lengths, size, max_lag) for b in trains] for a in trains]).T
    return score, np.triu(lag.T) - np.triu(lag.T, 1).T


def sttc_matrix(trains, lengths, dt):
    return np.array([[sttc(a, b, lengths, dt) for b in trains] for a in trains])


def pearson_matrix(trains, lengths, size):
    def rates(samples, length):
        lefts = [left for left in range(0, length, size) if not left or length - left > size / 10]
        counts, edges = np.histogram(samples, [*lefts, length])
        return counts / np.diff(edges)

    rows = np.array([np.concatenate(list(map(rates, train, lengths))) for train in trains])
    rows[np.ptp(rows, axis=1) == 0] = np.nan
    with np.errstate(invalid="ignore"):
        rows -= rows.mean(axis=1, keepdims=True)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows @ rows.T
