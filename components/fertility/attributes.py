"""Telling the columns of a table that describe people from those that do not."""

from demarium import Builder


def people_have(builder: Builder, name: str) -> bool:
    """Ask in `post_setup`. It includes attributes of the base population that are not registered yet."""
    population = builder.population
    base = population.get_base_population()
    in_base = base is not None and name in base.attributes
    return in_base or population.has_column(name) or bool(population.get_categories(name))
