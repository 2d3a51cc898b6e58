"""Assumptions as an office states them: levels that a table's rates or counts are brought to."""
