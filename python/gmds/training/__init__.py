"""Datasets, training, tuning, evaluation, and the static baseline."""
