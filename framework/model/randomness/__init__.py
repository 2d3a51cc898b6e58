"""Random numbers that belong to a person and a stream, never to a generator."""
