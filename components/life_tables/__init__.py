"""Life tables and indicators, from simulated events and exposure."""

__all__: list[str] = []
