"""Tensor spectral clustering of components (Hu et al. 2022)."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from sklearn.utils.extmath import randomized_svd

from ..decomposition.metrics import congruences
from ..utils.types import Array

_CHANCE = 0.2


def spectral_clusters(similarities: Sequence[Array], n_clusters: int) -> list[Array]:
    """Cluster components, given their similarities in each mode. Each cluster's representative is first."""
    joint = reduce(np.multiply, similarities)
    labels = np.arange(len(joint))
    if len(joint) > n_clusters + 1 > 2:
        # A component that is like no other would otherwise take a singular vector, and a cluster, for itself.
        linked = [np.maximum(similarity, _CHANCE) for similarity in similarities]
        transitions = reduce(np.multiply, [similarity / similarity.sum(0) for similarity in linked])
        _, values, vectors = randomized_svd(transitions, n_clusters + 1, n_iter=15, random_state=0)
        # The authors drop the first vector. When clusters are well apart, it is all that marks one of them.
        embedding = vectors.T * values
        distances = squareform(1 - np.abs(congruences(embedding, embedding)), checks=False)
        labels = hierarchy.cut_tree(hierarchy.linkage(distances, "average"), n_clusters)[:, 0]
    elif n_clusters == 1:
        labels = np.zeros_like(labels)
    clusters = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return [items[np.argsort(-joint[np.ix_(items, items)].sum(1), kind="stable")] for items in clusters]
