"""Models that live outside Python: external commands and UM-Bridge servers."""
