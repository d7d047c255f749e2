"""The settings of the filter, which a profile keeps."""

from typing import Annotated, NamedTuple

from pydantic import Field

Finite = Annotated[float, Field(strict=True, ge=-1e3, le=1e3)]
Width = Annotated[float, Field(strict=True, ge=1e-6, le=1e3)]


class Tuning(NamedTuple):
    """How readings are weighed against a curve, and how far the curve is then trusted."""

    evidence: Width
    """How many independent readings a full history is worth."""
    sparse_evidence: Width
    """The power by which that falls with the share of windows that hold readings."""
    least_misfit: Width
    misfit_per_fade: Width
    """Even a cell's twin misses its curve by this share of the fade."""
    recent_detail: Width
    """More gives narrower last windows: quicker to see a knee, but less steady."""
    recency: Width
    """Misfit builds up with the age to this power."""
    drift: Width
    wobble: Width
    wobble_span: Width
    scatter: Width
    noise_weight: Width
    noise_evidence: Width
    maturity: Width
    """How strongly a battery is taken to be well into its life, rather than at its very start."""
    gain_carry: Width
    """The power to which a faster fade so far carries on."""
    reach: Width
    """How far LM may move a particle's life, in widths of its cell of the grid."""
    blur: Width
