"""`simulate serve`: a model in the browser."""
