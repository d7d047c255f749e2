"""The correction: a quantile forest that learned where the filter errs on left-out cells."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from fadecast.engine.arrays import Floats, Indices, Singles
from fadecast.engine.compiling.jit import compiled
from fadecast.engine.fleet.correct.features import (
    COMPLETENESS,
    FEATURES,
    GAP,
    HEADROOM,
    LEAST_RANGES,
    UNSEEN,
)
from fadecast.engine.fleet.model.packing import packed, unpacked
from fadecast.engine.fleet.model.scale import STEPS, quantiles_of

_TREES = 48
_LEAF = -1
_BLUR = 0.03
_STRANGENESS_TOLERATED = 0.3
_LAST_HEADROOM = 0.002  # the correction fades out over this much health above its threshold
_PerFeature = Annotated[
    list[Annotated[float, Field(strict=True, allow_inf_nan=False)]],
    Field(min_length=FEATURES, max_length=FEATURES),
]


class Forest(NamedTuple):
    """Nodes lie in depth-first order, so a left child follows its parent."""

    trust: float
    lowest: Floats
    ranges: Floats
    """Features are scaled so that those of the training cells run from zero to one."""
    roots: Indices
    nodes: Indices
    """A split is (feature, right child); a leaf is (-count of answers, first answer)."""
    limits: Singles
    answers: NDArray[np.uint8]
    """Log RULs."""

    def corrected(self, log_ruls: Floats, features: Floats) -> Floats:
        """Moves toward the forest's answer, as far as the forest has seen such a history."""
        scaled, histogram = (features - self.lowest) / self.ranges, np.zeros(STEPS)
        _consult(self.roots, self.nodes, self.limits, self.answers, scaled, histogram)
        outside = np.maximum(np.abs(scaled - 0.5) - 0.5, 0.0)
        trust = self.trust / (1 + outside @ outside / _STRANGENESS_TOLERATED**2)
        trust *= min(1.0, max(0.0, features[HEADROOM] / _LAST_HEADROOM))
        corrected: Floats = log_ruls + trust * (quantiles_of(histogram, _BLUR) - log_ruls)
        return corrected


class StoredForest(BaseModel):
    """A forest in a profile. Each text is a packed array."""

    model_config = ConfigDict(frozen=True)

    trust: Annotated[float, Field(strict=True, ge=0, le=1)]
    lowest: _PerFeature
    highest: _PerFeature
    roots: Annotated[list[Annotated[int, Field(strict=True, ge=0)]], Field(min_length=1)]
    features: str
    """int8 for each node; -1 marks a leaf."""
    links: str
    """uint16 for each node: how far on the right child is, or how many answers a leaf has."""
    limits: str
    """float16 for each split."""
    answers: str
    """uint8, leaf by leaf."""

    def unpack(self) -> Forest:
        features = unpacked(self.features, "i1").astype(np.int32)
        links, answers = unpacked(self.links, "<u2").astype(np.int32), unpacked(self.answers, "u1")
        leaf, count = features == _LEAF, features.size
        limits = np.zeros(count, np.float32)
        limits[~leaf] = unpacked(self.limits, "<f2")
        right, sizes = np.arange(count) + links, links * leaf
        # Compiled code does not check its indices, so a damaged forest must be caught here.
        if not (
            max(self.roots) < count
            and ((features >= _LEAF) & (features < FEATURES) & (links > 0)).all()
            and (right[~leaf] < count).all()
            and sizes.sum() == answers.size
        ):
            raise ValueError("the correction is damaged")
        nodes = np.where(leaf, [-links, sizes.cumsum() - sizes], [features, right])
        lowest = np.array(self.lowest)
        return Forest(
            self.trust,
            lowest,
            _ranges(lowest, np.array(self.highest)),
            np.array(self.roots, np.int32),
            np.ascontiguousarray(nodes.T, np.int32),
            limits,
            answers,
        )


def grow_forest(features: Floats, log_ruls: Floats, trust: float) -> StoredForest:
    from sklearn.ensemble import ExtraTreesRegressor  # slow to import, and only a fit needs it

    lowest, highest = features.min(axis=0), features.max(axis=0)
    # One patchy record among the cells is not experience of patchy records.
    highest[[GAP, UNSEEN]] = np.quantile(features[:, [GAP, UNSEEN]], 0.85, axis=0)
    scaled = (features - lowest) / _ranges(lowest, highest)
    scaled[:, COMPLETENESS] = 0.0
    grown = ExtraTreesRegressor(_TREES, min_samples_leaf=3, max_features=0.8, random_state=0)
    grown.fit(scaled, log_ruls)
    answers = np.clip(np.rint(log_ruls), 0, 255)
    parts: list[tuple[NDArray[Any], ...]] = []
    for tree, leaves in zip(grown.estimators_, grown.apply(scaled).T, strict=True):
        nodes = tree.tree_
        split = nodes.children_right >= 0
        onward = nodes.children_right - np.arange(nodes.node_count)
        parts.append(
            (
                np.where(split, nodes.feature, _LEAF),
                np.where(split, onward, nodes.n_node_samples),
                nodes.threshold[split],
                answers[np.lexsort((answers, leaves))],
            )
        )
    columns = zip(zip(*parts, strict=True), ("i1", "<u2", "<f2", "u1"), strict=True)
    texts = [packed(np.concatenate(column).astype(kind)) for column, kind in columns]
    return StoredForest(
        trust=trust,
        lowest=lowest.tolist(),
        highest=highest.tolist(),
        roots=np.cumsum([0, *(part[0].size for part in parts[:-1])]).tolist(),
        **dict(zip(("features", "links", "limits", "answers"), texts, strict=True)),
    )


@compiled
def _consult(
    roots: Indices,
    nodes: Indices,
    limits: Singles,
    answers: NDArray[np.uint8],
    scaled: Floats,
    histogram: Floats,
) -> None:
    for node in roots:
        while nodes[node, 0] >= 0:
            node = node + 1 if scaled[nodes[node, 0]] <= limits[node] else nodes[node, 1]
        count, first = -nodes[node, 0], nodes[node, 1]
        for answer in range(first, first + count):
            histogram[answers[answer]] += 1 / count


def _ranges(lowest: Floats, highest: Floats) -> Floats:
    """A feature that never varied gets a range of its own size, so rounding is not strange."""
    ranges: Floats = np.maximum(highest - lowest, 0.05 * np.abs(highest) + LEAST_RANGES + 1e-30)
    return ranges
