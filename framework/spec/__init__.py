"""The text of a spec: YAML, layers of configuration and typed settings."""
