"""The settings, and where they are loaded from."""
