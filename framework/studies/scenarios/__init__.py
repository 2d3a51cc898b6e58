"""What `simulate run` carries out: one run, or scenarios and their replicates."""
