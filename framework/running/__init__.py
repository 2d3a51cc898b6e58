"""From a spec to a model, and from a model to lives."""
