"""Keeping a rate at its input while the exposed fall ill and die sooner than the others."""

from typing import Any

import numpy as np

from demarium import Builder, DemariumError, People, Trial

from .ledger import Floats, Value, age_group, ledger_of

_AGES = range(101)
_CLOSE = 1e-4


class Selection:
    """Divides a pipeline by the mean relative risk of those at risk, by year, age, sex and region, in the baseline."""

    def __init__(self, builder: Builder, target: str, risks: list[Value]) -> None:
        known = ledger_of(builder).at_risk
        if target not in known:
            raise DemariumError(
                f"'calibration: always' must know who is at risk of '{target}'. "
                f"It knows that of {', '.join(sorted(known)) or 'no pipeline here'}."
            )
        self.risks, self.at_risk = risks, builder.population.build_filter(known[target])
        self.columns = [name for name in ("sex", "region") if builder.population.get_categories(name)]
        self.shape = (len(_AGES), *(len(builder.population.get_categories(name)) for name in self.columns))
        self.age = age_group(builder, _AGES)
        self.means = builder.event.register_feedback(
            lambda totals: self.mean(totals.people, totals.counts),
            by=["age", *self.columns, self.at_risk, self.relative],
            initial=np.ones(self.shape),
            review=self.review,
        )
        self.means.keep_from_baseline()
        builder.value.register_modifier(target, lambda people, rates: rates / self.means(people, *self.cell(people)))

    def cell(self, people: People) -> tuple[Any, ...]:
        return self.age(people), *(people[name].codes for name in self.columns)

    def relative(self, people: People) -> Floats:
        return np.asarray(np.prod([risk(people) for risk in self.risks], axis=0))

    def mean(self, people: People, numbers: Floats) -> Floats:
        cells, weights = np.ravel_multi_index(self.cell(people), self.shape), numbers.ravel() * self.at_risk(people)
        risks, exposure = (
            np.bincount(cells, part, np.prod(self.shape)) for part in (weights * self.relative(people), weights)
        )
        return np.divide(risks, exposure, out=np.ones(len(risks)), where=risks > 1e-12).reshape(self.shape)

    def review(self, trial: Trial) -> Floats | None:
        means = self.mean(trial.totals.people, trial.person_years)
        return None if np.allclose(means, trial.values, rtol=_CLOSE, atol=0) else means
