"""The two kinds of exposure to a risk: categories, and an amount."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from demarium import Builder, DataSource, DemariumError, Labels, People

from .ledger import Floats, Value
from .shares import Ranks, at_start, share_table, whole

REST = "rest"

_SCORES = np.linspace(-6, 6, 481)
_DENSITY = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


class Effect(NamedTuple):
    """A person's relative risk, what it would be if nothing modified their exposure, and its mean at the start."""

    own: Value
    natural: Value
    mean: Value


class Categories:
    """The pipeline `<name>_<category>` is 1 for those in a category, and an intervention may lower it."""

    def __init__(self, builder: Builder, name: str, config: Any, baseline: Any) -> None:
        self.name, self.labels = name, list(config.exposure)
        if list(baseline.exposure) != self.labels:
            raise DemariumError("a scenario cannot change the categories. Give all to the baseline, at 0 if need be.")
        sources, before = _sources(config.exposure), _sources(baseline.exposure)
        self.first = [None if source is None else at_start(builder, source) for source in before]
        tables = [builder.data.load(source) for source in (*sources, *before) if source is not None]
        member: Callable[[int, People], Floats] = self.member
        if any(table.bins for table in tables):
            member = Ranks(builder, name, sources).part
        else:
            self.shares = [None if source is None else share_table(builder, source) for source in sources]
            self.random = builder.randomness.get_stream(f"{name} rank")
            builder.population.register_column(name, self.labels, initializer=self.assign)
            builder.event.declare_initializer(name, self.chances)
        self.natural: dict[str, Value] = {label: partial(member, code) for code, label in enumerate(self.labels)}
        produce = builder.value.register_value_producer
        self.members: dict[str, Value] = {
            label: produce(f"{name}_{label}", part) for label, part in self.natural.items()
        }

    def chances(self, people: People) -> dict[str, Floats]:
        return dict(zip(self.labels, whole(self.shares, people), strict=True))

    def assign(self, people: People) -> Labels:
        chosen: Labels = self.random.choice(people, self.labels, whole(self.shares, people).T)
        return chosen

    def member(self, code: int, people: People) -> Floats:
        return np.asarray(people[self.name] == self.labels[code], dtype=float)

    def effect(self, builder: Builder, given: Mapping[str, DataSource]) -> Effect:
        risks = {label: builder.lookup.build_table(source, minimum=0) for label, source in given.items()}

        def own(members: Mapping[str, Value], people: People) -> Floats:
            excess = (members[label](people) * (risk(people) - 1) for label, risk in risks.items())
            return sum(excess, np.ones(len(people))).clip(0)

        def mean(people: People) -> Floats:
            shares = dict(zip(self.labels, whole(self.first, people), strict=True))
            return sum((shares[label] * (risk(people) - 1) for label, risk in risks.items()), np.ones(len(people)))

        return Effect(partial(own, self.members), partial(own, self.natural), mean)


def is_rest(source: Any) -> bool:
    return isinstance(source.data, str) and source.data == REST


def _sources(exposure: Mapping[str, DataSource]) -> list[DataSource | None]:
    return [None if is_rest(source) else source for source in exposure.values()]


class Amount:
    """Each person keeps a standard normal score, and the pipeline `<name>_exposure` is what that comes to now."""

    def __init__(self, builder: Builder, name: str, config: Any, baseline: Any) -> None:
        if not baseline.distribution:
            raise DemariumError("a scenario cannot change categories into a distribution.")
        self.column, self.bands, self.baseline = f"_{name}_score", config.bands, baseline.distribution
        self.first = [at_start(builder, baseline.mean), at_start(builder, baseline.sd)]
        mean = builder.lookup.build_table(config.mean, minimum=0 if config.distribution == "lognormal" else None)
        sd = builder.lookup.build_table(config.sd, minimum=0)
        self.random = builder.randomness.get_stream(f"{name} rank")
        self.scores, self.chances = _SCORES, _DENSITY
        if self.bands:
            self.scores, self.chances = _band_scores(self.bands), np.full(self.bands, 1 / self.bands)
            labels = [str(band) for band in range(self.bands)]
            builder.population.register_column(self.column, labels, initializer=partial(self.choose, labels))
            builder.event.declare_initializer(self.column, dict(zip(labels, self.chances, strict=True)))
        else:
            builder.population.register_column(self.column, float, initializer=self.draw)
        self.natural: Value = lambda people: _amount(config.distribution, mean(people), sd(people), self.score(people))
        self.exposure = builder.value.register_value_producer(f"{name}_exposure", self.natural)

    def choose(self, labels: Sequence[str], people: People) -> Any:
        return self.random.choice(people, labels)

    def draw(self, people: People) -> Floats:
        from scipy.special import ndtri

        return np.asarray(ndtri(self.random.get_draw(people).clip(1e-9, 1 - 1e-9)))

    def score(self, people: People) -> Floats:
        return np.asarray(self.scores[people[self.column].codes] if self.bands else people[self.column])

    def effect(self, builder: Builder, given: Mapping[str, DataSource]) -> Effect:
        """The keys are `relative_risk`, `per` and `above`, or else the amounts at the points of a curve."""
        if "relative_risk" in given:
            points, sources = None, [given["relative_risk"], given.get("per", 1), given.get("above", 0)]
        else:
            keys = sorted(given, key=float)
            points, sources = np.array(keys, dtype=float), [given[key] for key in keys]
        tables: list[Value] = [
            builder.lookup.build_table(source, minimum=None if points is None and n == 2 else 1e-9)
            for n, source in enumerate(sources)
        ]

        def risk(amounts: Floats, values: Sequence[Floats]) -> Floats:
            if points is None:
                excess = amounts - values[2]
                return np.asarray(values[0] ** ((excess.clip(0) if "above" in given else excess) / values[1]))
            return np.asarray(
                sum(np.interp(amounts, points, unit) * at for unit, at in zip(np.eye(len(points)), values, strict=True))
            )

        def mean(people: People) -> Floats:
            # Many people share their inputs, and each kind takes a sum over all scores.
            inputs = np.array([table(people) for table in [*self.first, *tables]])
            kinds, which = np.unique(inputs, axis=1, return_inverse=True)
            centre, spread, *values = kinds[..., None]
            means = risk(_amount(self.baseline, centre, spread, self.scores), values) @ self.chances
            return np.asarray(means[which.ravel()])

        def own(exposure: Value, people: People) -> Floats:
            return risk(exposure(people), [table(people) for table in tables])

        return Effect(partial(own, self.exposure), partial(own, self.natural), mean)


def _amount(distribution: str, mean: Floats, sd: Floats, scores: Floats) -> Floats:
    if distribution == "normal":
        return mean + sd * scores
    variance = np.log1p((sd / np.where(mean > 0, mean, np.inf)) ** 2)
    return np.asarray(mean * np.exp(np.sqrt(variance) * scores - variance / 2))


def _band_scores(count: int) -> Floats:
    """The mean score in each of so many equally likely bands, stretched to a variance of 1."""
    normal = NormalDist()
    means = -np.diff([0, *(normal.pdf(normal.inv_cdf(n / count)) for n in range(1, count)), 0])
    return np.asarray(means / means.std())
