"""Questions asked of a surrogate or of a plain model."""
