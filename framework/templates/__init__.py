"""What `simulate init` and `simulate new-package` write."""
