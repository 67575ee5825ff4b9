"""Evaluating models here, on a pool or on a cluster, and keeping every finished run."""
