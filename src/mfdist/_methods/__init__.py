"""Estimators. Each asks for runs and finishes with a distribution; none calls a model."""
