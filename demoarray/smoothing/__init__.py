"""Smoothers, old-age laws and model life tables."""
