"""The answer, its summary, and its file."""
