"""Many draws of a model: running them cheaply, and what is learnt from them all together."""
