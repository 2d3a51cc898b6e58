"""Signs that a table was misread, or is not whole."""
