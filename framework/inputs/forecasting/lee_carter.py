"""The model of Lee and Carter (1992), and its coherent form by Li and Lee (2005)."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats
from ...core.errors import suggest
from ...spec.forecast import LeeCarter
from .factors import Factors, by_poisson, by_svd, life_expectancy
from .fit import Fit, Term
from .history import History
from .series import NoFit, Series, fit_series

_FEW = "Pool the oldest ages with the forecast's 'open_age', leave ages out with 'ages', or use wider age groups."


def fit_lee_carter(whole: History, options: LeeCarter) -> Fit:
    _refuse_without_exposure(whole, options)
    history, later = whole.at_ages(options.ages, options.open_age).split(options.years)
    for group, age, period in np.argwhere(history.values < 0)[:1]:
        raise history.error(f"the rate{history.place(group, age, period)} is below 0, which lee_carter cannot fit.")
    exposure = np.nan_to_num(np.isfinite(history.values) * 1.0 if history.exposure is None else history.exposure)
    deaths = np.nan_to_num(history.values) * exposure
    level, patterns = np.zeros(deaths.shape[:2]), np.zeros((2, *deaths.shape[:2]))
    places = np.zeros((2, len(deaths)), int)
    series: list[Series] = []
    for members in _pools(history, options.coherent):
        try:
            common = _common(deaths[members].sum(axis=0), exposure[members].sum(axis=0), history, members, options)
            level[members], patterns[0, members], places[0, members] = common.a, common.b, len(series)
            series.append(fit_series(common.k, (0, 1, 0)))
            for group in members if options.coherent else ():
                expected = exposure[group] * np.exp(common.logs)
                own = _factors(deaths[group], expected, history, [group], options, is_departure=True)
                level[group], patterns[1, group], places[1, group] = common.a + own.a, own.b, len(series)
                series.append(fit_series(own.k, (1, 0, 0)))
        except NoFit as error:
            raise history.error(f"there is no forecast{_whom(history, members)}: {error}.") from None
    suffixes = ("", "_own") if options.coherent else ("",)
    terms = [Term(suffix, patterns[n], places[n].tolist()) for n, suffix in enumerate(suffixes)]
    fit = Fit(history, later, level, terms, series, log=True, jump=np.zeros_like(level))
    fitted = fit.fitted()
    if options.jump_off == "observed":
        # A rate of 0 would stay 0 for good.
        last = history.values[..., -1]
        fit.jump[...] = np.log(np.where(last > 0, last / fitted[..., -1], 1))
    if history.exposure is not None:
        fit.statistics.update(_likelihood(deaths, exposure * fitted))
    return fit


def _refuse_without_exposure(history: History, options: LeeCarter) -> None:
    needs = {
        "'coherent'": options.coherent,
        "'open_age'": options.open_age,
        "'adjust: deaths'": options.adjust == "deaths",
        "a Poisson fit": options.method == "poisson",
    }
    if history.exposure is None and (needing := [name for name, is_used in needs.items() if is_used]):
        other = " With rates alone, give it 'method: svd'." * (needing == ["a Poisson fit"])
        raise history.error(
            f"{needing[0]} needs the exposure behind the rates. Write 'value: deaths / exposure', or name the column "
            f"with the forecast's 'exposure'.{other}"
        )


def _pools(history: History, coherent: tuple[str, ...]) -> list[list[int]]:
    """The groups that share a trend."""
    groups = history.groups
    for name in coherent:
        if name not in groups:
            hint = suggest(name, map(str, groups)) if len(groups.columns) else "Remove 'coherent'."
            raise history.error(f"it has no '{name}' for the forecast to be coherent over. {hint}")
        if groups[name].nunique() < 2:
            raise history.error(f"it has only one '{name}', so remove that from the forecast's 'coherent'.")
    pools: dict[tuple[object, ...], list[int]] = {}
    for group, labels in enumerate(groups.drop(columns=list(coherent)).to_numpy()):
        pools.setdefault(tuple(labels), []).append(group)
    return list(pools.values())


def _whom(history: History, members: list[int]) -> str:
    return history.place(members[0]) if len(members) == 1 else ""


def _common(deaths: Floats, exposure: Floats, history: History, members: list[int], options: LeeCarter) -> Factors:
    ages, whom = history.ages, _whom(history, members)
    assert ages is not None
    for age in np.flatnonzero((deaths > 0).sum(axis=1) < 2)[:1]:
        raise history.error(f"fewer than two years have deaths{whom} at age {ages[age, 0]:g}. {_FEW}{_share(history)}")
    for period in np.flatnonzero(~deaths.any(axis=0))[-1:]:
        year = history.periods[period, 0]
        raise history.error(f"there are no deaths{whom} in {year:g}. Choose with the forecast's 'years'.")
    factors = _factors(deaths, exposure, history, members, options)
    if options.adjust == "deaths":
        return _adjusted(factors, lambda rates: (rates * exposure).sum(axis=0), deaths.sum(axis=0))
    if options.adjust == "life_expectancy":
        observed = np.divide(deaths, exposure, out=np.exp(factors.logs), where=exposure > 0)
        return _adjusted(factors, lambda rates: life_expectancy(rates, ages), life_expectancy(observed, ages))
    return factors


def _share(history: History) -> str:
    return " With 'coherent', small groups share a trend." * (len(history.groups) > 2)


def _factors(
    deaths: Floats,
    exposure: Floats,
    history: History,
    members: list[int],
    options: LeeCarter,
    is_departure: bool = False,
) -> Factors:
    ages, whom = history.ages, _whom(history, members)
    assert ages is not None
    if options.method == "svd":
        for age, period in np.argwhere(deaths == 0)[:1]:
            raise history.error(
                f"the rate{whom} at age {ages[age, 0]:g} in {history.periods[period, 0]:g} is 0 or missing, so it has "
                f"no logarithm. 'method: poisson' can fit that. {_FEW}"
            )
        return by_svd(np.log(deaths / exposure)).standardised(signed=not is_departure)
    try:
        return by_poisson(deaths, exposure, is_departure).standardised(signed=not is_departure)
    except NoFit as error:
        cause = f"the fit does not converge{whom}, with too few deaths at age {ages[error.args[0], 0]:g}."
        raise history.error(f"{cause} {_FEW}{_share(history)}") from None


def _adjusted(factors: Factors, measure: Callable[[Floats], Floats], wanted: Floats) -> Factors:
    """Each period's k found again, so that a measure of its rates is as observed."""
    from scipy.optimize import newton

    def miss(k: Floats) -> Floats:
        return np.asarray(np.log(measure(np.exp(factors._replace(k=k).logs)) / wanted))

    def slope(k: Floats) -> Floats:
        return (miss(k + 1e-4) - miss(k - 1e-4)) / 2e-4

    if np.isfinite(wanted).all():
        with np.errstate(all="ignore"):
            try:
                k = newton(miss, factors.k, slope, tol=1e-9)
            except RuntimeError:
                k = factors.k
            if (np.abs(miss(k)) < 1e-8).all():
                return factors._replace(k=k)
    raise NoFit("no k meets what 'adjust' asks in some year. Remove it, or pool the oldest ages with 'open_age'")


def _likelihood(deaths: Floats, expected: Floats) -> dict[str, Floats]:
    from scipy.special import gammaln, xlogy

    kernel = xlogy(deaths, expected) - expected
    return {
        "log_likelihood": (kernel - gammaln(deaths + 1)).sum(axis=(1, 2)),
        "deviance": 2 * (xlogy(deaths, deaths) - deaths - kernel).sum(axis=(1, 2)),
    }
