"""Model specifications: YAML, layers of configuration, typed settings and time."""
