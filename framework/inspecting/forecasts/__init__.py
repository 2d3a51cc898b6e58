"""What `simulate forecast` writes: tables of each forecast and its fit, and a page of charts."""
