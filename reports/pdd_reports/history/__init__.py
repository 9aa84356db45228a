"""Runs across versions: keep them, load them into one dataset, and find what changed between them."""
