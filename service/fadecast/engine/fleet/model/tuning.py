"""The settings of the filter, which a profile keeps."""

from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, Field

Finite = Annotated[float, Field(strict=True, ge=-1e3, le=1e3)]
Size = Annotated[float, Field(strict=True, ge=0, le=1e3)]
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
    """Misfit is a random walk, plus this much of a random slope, a wobble and a scatter."""
    wobble: Width
    wobble_span: Width
    scatter: Width
    noise_weight: Width
    """How much the noise of the readings adds to the scatter."""
    noise_evidence: Width
    """How far that noise tells which components the battery belongs with."""
    maturity: Width
    """How strongly a battery is taken to be well into its life, rather than at its very start."""
    gain_carry: Width
    """The power to which a faster fade so far carries on."""
    reach: Width
    """How far LM may move a particle's life, in widths of its cell of the grid."""
    blur: Width
    """Smooths the particles' ends into a distribution, on the scale of log RUL."""
    # The rest describe changes that come back. Profiles of version 1 lack them, so they are off.
    season: Size = 0.0
    """The usual amplitude of a yearly wave in health. Only for ages in days."""
    swing: Size = 0.0
    """The usual size of a gauge's slow errors, and of capacity that returns after a rest."""
    swing_span: Width = 1.0
    """The span of age over which such a swing dies away."""
    rounding: Size = 0.0
    """How much of a step counts as a swing, where readings stand still and then step."""
    usual_noise: Size = 0.0
    """The noise to expect until a battery has shown its own."""
    quiet_noise: Width = 1e-6
    """A record with less noise than this is from a test rig, so has less season and swing."""
    most_youth: Width = 3.0
    """In log life over age. `maturity` counts no more against a battery that is younger still."""
    open_end: Size = 0.0
    """How much further the late half reaches, with no rated life and most of the life unseen."""


def _without_retired(stored: object) -> object:
    """Older profiles hold two settings whose job the model of health now does."""
    if not isinstance(stored, dict):
        return stored
    return {k: v for k, v in stored.items() if k not in ("level_doubt", "wobble_returns")}


StoredTuning = Annotated[Tuning, BeforeValidator(_without_retired)]
