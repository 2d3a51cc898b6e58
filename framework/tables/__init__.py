"""Tables that are added up during the run."""
