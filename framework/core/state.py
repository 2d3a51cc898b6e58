"""The form in which the parts of a run give their state, to be saved or sent to another process."""

from typing import Any, TypeAlias

# Nested lists and mappings of numbers, text and arrays: what can be saved without a pickle.
State: TypeAlias = dict[str, Any]
