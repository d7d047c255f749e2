"""Notices what an operator would want to hear of, and tells them."""
