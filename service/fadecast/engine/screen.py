"""Kept for one import."""

from fadecast.engine.intake.running import CONFIRMING

__all__ = ["CONFIRMING"]
