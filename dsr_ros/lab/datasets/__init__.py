"""Tracks to train and evaluate on: downloads, splits, the corpus and simulated crowds."""
