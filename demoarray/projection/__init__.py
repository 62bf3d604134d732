"""Projections of mortality, fertility and population."""
