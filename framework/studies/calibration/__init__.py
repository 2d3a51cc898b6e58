"""Finding the settings at which a model repeats what was observed."""
