"""Takes a measurement in: what it changes, whether its age can be trusted, and what 100% is."""
