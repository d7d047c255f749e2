"""Fits the prior and the correction to aged cells."""
