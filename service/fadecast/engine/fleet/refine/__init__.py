"""Levenberg-Marquardt on each particle, and where the refined curves cross a threshold."""
