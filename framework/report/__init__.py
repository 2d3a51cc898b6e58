"""`report.html`: a sample of lineages followed during the run, and a page made from the output folder."""
