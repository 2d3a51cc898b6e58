"""Tables that a spec or a component declares, added up during the run, with their Monte Carlo error."""
