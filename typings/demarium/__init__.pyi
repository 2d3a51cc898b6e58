# In a checkout the package `demarium` is the folder framework/. This tells mypy and editors so, without an install.
from framework import *  # noqa: F403
