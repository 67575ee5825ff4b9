"""Answers and plans from runs that already exist."""
