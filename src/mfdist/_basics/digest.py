"""Short digests of what decides a model's output. They are stored with its finished runs."""

import hashlib
import json
from pathlib import Path


def digest(value: object) -> str:
    """A digest of bytes, or of plain data such as a table of settings."""
    if not isinstance(value, bytes):
        value = json.dumps(value, sort_keys=True, default=str).encode()
    return hashlib.sha256(value).hexdigest()[:16]


def digest_path(path: Path) -> str:
    """A digest of what a file or a folder holds, wherever it is."""
    if path.is_dir():
        children = (each for each in path.iterdir() if each.name != "__pycache__")
        return digest({each.name: digest_path(each) for each in children})
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
