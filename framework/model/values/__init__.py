"""Value pipelines, and their evaluation on cells in place of people."""
