"""Hermes's divisive clustering: correlation, its spanning tree, and the tree pruned to clusters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from desktop.model.units import Bools, Floats, Ints

WORTH_A_CLUSTER_PCT = 1.0  # of the variance: what one more must explain


@dataclass(frozen=True, eq=False)
class Clustering:
    kept: Bools  # of the tree's links
    members: tuple[Ints, ...]  # each cluster's cells; first the one that explains it best
    error_pct: float  # of the variance: what those first cells leave unexplained in their clusters


def correlation_of(covariance: Floats) -> Floats:
    """NaN for a cell that never changes."""
    spread = np.sqrt(np.diag(covariance))
    spread = np.where(spread > 0, spread, np.nan)
    correlation: Floats = np.clip(covariance / np.outer(spread, spread), -1, 1)
    return correlation


def spanning_tree(correlation: Floats) -> Ints:
    """The strongest links that join all cells that change: rows of parent and child, by Prim."""
    outside: Bools = np.isfinite(np.diag(correlation))
    best, parent = np.full(len(outside), -np.inf), np.zeros(len(outside), int)
    cell, links = int(outside.argmax()), []
    for _ in range(int(outside.sum()) - 1):
        outside[cell] = False
        closer = outside & (correlation[cell] > best)
        best[closer], parent[closer] = correlation[cell, closer], cell
        cell = int(np.where(outside, best, -np.inf).argmax())
        links.append((parent[cell], cell))
    return np.array(links, int).reshape(-1, 2)


def prune(tree: Ints, correlation: Floats, variance: Floats, most: int) -> list[Clustering]:
    """1 to `most` clusters. Each cut is of the link whose loss most lowers the error.

    Cutting the weakest link instead would mostly split off single, quiet cells at the rim.
    """
    explains_pct = np.nan_to_num(correlation) ** 2 * (100 * variance / variance.sum())
    behind = np.eye(len(variance), dtype=bool)  # each cell's descendants
    for parent, child in tree[::-1]:
        behind[parent] |= behind[child]

    def cluster(cells: Ints) -> tuple[Ints, float, float, int]:
        """Its ranked cells, what the first explains, and the gain and link of its best cut."""
        among = explains_pct[np.ix_(cells, cells)]
        whole = among.sum(axis=1)
        ranked = cells[np.argsort(-whole, kind="stable")]
        links = np.flatnonzero(np.isin(tree, cells).all(axis=1))
        if not len(links):
            return ranked, whole.max(), -np.inf, -1
        beyond = behind[np.ix_(tree[links, 1], cells)]
        of_beyond = beyond @ among.T  # links x cells
        parted = np.where(beyond, of_beyond, 0).max(axis=1)
        parted += np.where(beyond, 0, whole - of_beyond).max(axis=1)
        return ranked, whole.max(), parted.max() - whole.max(), int(links[parted.argmax()])

    clusters, kept, steps = [cluster(np.unique(tree))], np.ones(len(tree), bool), []
    while True:
        members, explained_pct, gains_pct, links = zip(*clusters, strict=True)
        steps.append(Clustering(kept.copy(), members, max(100 - float(sum(explained_pct)), 0)))
        if len(steps) == most or not kept.any():
            return steps
        at = int(np.argmax(gains_pct))
        kept[links[at]] = False
        beyond = behind[tree[links[at], 1], members[at]]
        clusters[at : at + 1] = cluster(members[at][~beyond]), cluster(members[at][beyond])


def best_count(errors_pct: Sequence[float]) -> int:
    """The error of 1, 2 ... clusters only falls, so each cluster is given a price."""
    prices_pct = WORTH_A_CLUSTER_PCT * np.arange(len(errors_pct))
    return int(np.argmin(prices_pct + errors_pct)) + 1
