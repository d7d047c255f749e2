"""Makes the prior's components, rounded as a profile keeps them."""

from collections.abc import Sequence

import numpy as np

from fadecast.engine.fleet.model.prior import Component
from fadecast.engine.fleet.model.shapes import Shape
from fadecast.engine.method import Floats


def component_of(weights: Floats, observed: bool, **traits: float) -> Component:
    short = {name: float(f"{value:.6g}") for name, value in traits.items()}
    short["share"] = max(short["share"], 1e-6)
    return Component(weights=weights.round(6).tolist(), observed=observed, **short)


def formula_components(
    shapes: Sequence[Shape], start: float, fade: float, share: float, **traits: float
) -> list[Component]:
    """Each shape, falling by `fade` from `start` over its life. Together they have `share`."""
    networks = -fade * np.array([shape.weights for shape in shapes])
    networks[:, 0] += start
    total = sum(shape.share for shape in shapes)
    return [
        component_of(weights, observed=False, share=share * shape.share / total, **traits)
        for weights, shape in zip(networks, shapes, strict=True)
    ]
