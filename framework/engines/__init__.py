"""The two ways to compute a model's results: life by life, and as expected values."""
