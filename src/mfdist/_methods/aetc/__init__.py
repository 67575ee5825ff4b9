"""Explore, then commit: AETC-d and cvMDL."""
