"""The models that `simulate init` writes: an imaginary country, or a real one from the UN's figures."""
