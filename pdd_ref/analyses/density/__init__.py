"""Density-based sensitivity indices (Rahman, 2016)."""
