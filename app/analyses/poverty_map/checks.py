"""Known results of the poverty map."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from scipy import integrate, special

from fractile.analyses.poverty_map.analysis import PovertyMap
from fractile.core.demonstration import Check
from fractile.engine.parallel import stream
from fractile.results.result import Result
from fractile.text import say

_AREAS, _SAMPLED = 60, 12


def _run(logs: np.ndarray, **options: object) -> Result:
    """A model without covariates, and a census of 2,000 households in the first area."""
    survey = pl.DataFrame({"area": np.arange(logs.size) // _SAMPLED, "y": np.exp(logs.ravel())})
    census = {"file": pl.DataFrame({"area": np.zeros(2000, int)})}
    fixed: dict[str, Any] = {
        "census": census,
        "welfare": "y",
        "covariates": (),
        "area": "area",
        "line": 0.8,
        "bootstrap": 0,
    }
    return PovertyMap(**fixed | options).run(survey, workers=1)


def _estimate(result: Result, statistic: str) -> float:
    return float(result.tables["estimates"].frame.filter(statistic=statistic)["estimate"][0])


def checks() -> Iterator[Check]:
    random = stream(5)
    logs = random.normal(0, 0.3, (_AREAS, 1)) + 0.4 - random.gamma(2, 0.25, (_AREAS, _SAMPLED))
    yield from _normal_checks(logs)
    yield _mixture_check(logs)


def _normal_checks(logs: np.ndarray) -> Iterator[Check]:
    result = _run(logs, errors="normal")
    fitted = dict(result.tables["model_summary"].frame.rows())
    within, between = logs.var(axis=1, ddof=1).mean(), logs.mean(axis=1).var(ddof=1)
    area = between - within / _SAMPLED
    mean = logs.mean() + area / between * (logs[0].mean() - logs.mean())
    variance = within + area * (1 - area / between)
    anova, lognormal = say("Balanced analysis of variance"), say("Lognormal closed form")
    known = [
        (say("Area variance by REML"), area, fitted["area_variance"], 1e-9, anova),
        (say("Household variance by REML"), within, fitted["household_variance"], 1e-9, anova),
        (
            say("Head count, normal errors"),
            special.ndtr((np.log(0.8) - mean) / variance**0.5),
            _estimate(result, "headcount"),
            1e-6,
            lognormal,
        ),
        (
            say("Mean, normal errors"),
            np.exp(mean + variance / 2),
            _estimate(result, "mean"),
            1e-6,
            lognormal,
        ),
        (
            say("Gini, normal errors"),
            special.erf(within**0.5 / 2),
            _estimate(result, "gini"),
            1e-3,
            lognormal,
        ),
    ]
    yield from (Check(PovertyMap.name, *each) for each in known)


def _mixture_check(logs: np.ndarray) -> Check:
    result = _run(logs, area_components=1, household_components=2, indicators="headcount")
    errors, constant = (
        result.tables["components"].frame,
        result.tables["model"].frame["estimate"][0],
    )
    shares, means, sds = errors.filter(error="household")["share", "mean", "sd"].to_numpy().T
    variances, area_sd = sds**2, errors.filter(error="area")["sd"][0]
    u = np.linspace(-2, 2, 2001)[:, None]
    own = (logs[0, :, None, None] - constant - u - means) ** 2 / variances
    likelihood = np.prod(np.sum(shares * np.exp(-own / 2) / variances**0.5, axis=2), axis=0)
    posterior = likelihood * np.exp(-(u[:, 0] ** 2) / (2 * area_sd**2))
    poor = special.ndtr((np.log(0.8) - constant - u - means) / variances**0.5) @ shares
    return Check(
        PovertyMap.name,
        say("Head count given every household"),
        float(integrate.simpson(posterior * poor) / integrate.simpson(posterior)),
        _estimate(result, "headcount"),
        2e-5,
        say("Bayes' rule, by Simpson's rule"),
    )
