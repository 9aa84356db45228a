"""Implementations that come with the suite. Each module has a `solve`, and is imported only when it is asked for."""
