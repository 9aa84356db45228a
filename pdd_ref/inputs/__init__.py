"""Probability laws of the inputs, alone and jointly."""
