"""Errors, text, digests and safe writing of files."""
