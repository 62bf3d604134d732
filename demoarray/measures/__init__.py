"""Rates, fertility, lifespan, cohorts, stable populations and decompositions."""
