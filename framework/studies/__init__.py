"""A model that is used many times."""
