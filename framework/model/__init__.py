"""Components, and the services that they are set up with."""
