"""Compiles the inner loops, and keeps them on disk."""
