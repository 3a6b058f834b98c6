"""Spikewise beside its peers, in one run."""
