"""The numerical experiments of Xu and Narayan's paper, each as a figure and a table."""

from .main import reproduce

__all__ = ["reproduce"]
