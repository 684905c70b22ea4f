"""Puts each vehicle's stages together, and runs them."""
