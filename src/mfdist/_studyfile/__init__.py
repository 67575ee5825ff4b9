"""Study files: the TOML description of a problem and how to run it."""
