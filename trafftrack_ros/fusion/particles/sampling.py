"""Multi-source sampling: Goyat, Chateau and Trassoudaine 2008, section 5."""

import numpy as np

from trafftrack_ros.arrays import Floats, Ints

FLOOR = 1e-9
"""A share of a source's largest weight. Equation 17 can give zero, and equation 19 divides by weights."""


def floored(weights: Floats) -> Floats:
    """(source, particle), with each row summing to one."""
    weights = np.maximum(weights, np.maximum(FLOOR * weights.max(axis=1, keepdims=True), 1e-300))
    return weights / weights.sum(axis=1, keepdims=True)


def log_confidences(weights: Floats, candidates: Ints) -> Floats:
    """Equation 19, for candidates (source, draw): how much each source prefers its own to those of the others.

    A blind source's ratios are all one. Equations 20 and 21 are not the same: they judge each candidate by every
    source, and for two sources they square the ratio.
    """
    logs = np.log(weights)[:, candidates]
    own = np.arange(len(weights))
    return np.asarray((logs[own, own][:, None] - logs).sum(axis=1))


def multi_source_sample(weights: Floats, random: np.random.Generator) -> Ints:
    """Algorithm 2: the indices of the new particles, for weights (source, particle).

    A source whose weights are all equal proposes nothing. Left in, it would still win some draws by chance.
    """
    count, weights = weights.shape[1], floored(weights)
    weights = weights[np.ptp(weights, axis=1) > 1e-12]
    if not len(weights):
        return np.arange(count)
    candidates = np.array([random.choice(count, count, p=row) for row in weights])
    # Adding Gumbel noise and taking the largest draws in proportion to the confidences of equation 22.
    winners = (log_confidences(weights, candidates) + random.gumbel(size=candidates.shape)).argmax(axis=0)
    return np.asarray(candidates[winners, np.arange(count)])
