"""Digests of what decides a Python model's output."""
