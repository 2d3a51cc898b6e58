"""The noise-free solution: a multistate cohort-component projection of the model that a run simulates."""
