"""A confidence interval for a share of draws that come in clusters."""

import numpy as np
from numpy.typing import ArrayLike

_RESAMPLES = 20_000


def share_interval(held: ArrayLike, clusters: ArrayLike, seed: int = 0) -> tuple[float, float]:
    """Return a 95% interval for the share that holds, with each cluster as one observation.

    This is Gaffke's bound: a Bayesian bootstrap of the clusters' shares, with one more cluster in
    which nothing holds for the lower end, and everything for the upper. A plain bootstrap would
    claim certainty when every draw holds. For clusters of one draw it is Clopper and Pearson's.
    """
    cluster = np.unique(np.asarray(clusters), return_inverse=True)[1]
    shares = np.bincount(cluster, np.asarray(held, dtype=float)) / np.bincount(cluster)
    weights = np.random.default_rng(seed).dirichlet(np.ones(len(shares) + 1), _RESAMPLES)
    seen = weights[:, 1:] @ shares
    return float(np.quantile(seen, 0.025)), float(np.quantile(seen + weights[:, 0], 0.975))
