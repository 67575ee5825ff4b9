"""Surrogates: functions that are fitted to runs."""


class Surrogate:
    """A fitted function."""
