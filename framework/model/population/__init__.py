"""People: their columns, how they are stored, and how they enter."""
