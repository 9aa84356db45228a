"""Robust and reliability-based design optimization (Lee and Rahman 2023)."""
