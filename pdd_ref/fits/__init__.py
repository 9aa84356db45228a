"""Ways from a model to a surrogate."""
