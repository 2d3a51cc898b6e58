"""A new package of components, from templates."""
