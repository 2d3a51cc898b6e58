"""The input data of the example specs."""
