"""Avalanches, and the distance from criticality."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ... import avalanches, plot
from ...core.errors import SpikewiseError, listing
from ...core.spikes import Spikes
from ..data import Data
from ..result import Figure, PageTable, Result
from ..schema import Seconds, SettingsTable, Whole, default_of
from ..section import Given, Section

_FEWEST_SPIKES = 100  # fewer make too few avalanches to fit a distribution to
_TOO_LITTLE = f"Avalanches need two units and {_FEWEST_SPIKES} spikes"
_MOST_WELLS_NAMED = 24


class CriticalitySettings(SettingsTable):
    enabled: bool = True
    bin_size: Seconds | None = default_of(avalanches.extract, "bin_size")
    branching_bin_size: Seconds = default_of(avalanches.branching_ratio, "bin_size")
    n_bootstrap: Whole = default_of(avalanches.criticality, "n_bootstrap")


class _Row(NamedTuple):
    """The measures of one population."""

    n_avalanches: float = np.nan
    avalanche_bin_size: float = np.nan
    size_exponent: float = np.nan
    size_xmin: float = np.nan
    size_n_tail: float = np.nan
    size_p_value: float = np.nan
    size_vs_exponential: float = np.nan
    size_vs_lognormal: float = np.nan
    lifetime_exponent: float = np.nan
    dcc: float = np.nan
    branching_ratio: float = np.nan
    branching_r_squared: float = np.nan


class _Fits(NamedTuple):
    criticality: avalanches.Criticality
    branching: avalanches.BranchingRatio
    row: _Row


def run(data: Data, given: Given) -> Result:
    result, chosen = Result(), given.settings(CriticalitySettings)
    fits: dict[Any, _Fits] = {}
    wells_by_reason = defaultdict(list)
    for well, population in data.together.items():
        if population is None or population.n_spikes < _FEWEST_SPIKES or len(population) < 2:
            wells_by_reason[_TOO_LITTLE].append(well)
            result.add_measures(well, **_Row()._asdict())
            continue
        try:
            fits[well] = fit, ratio, row = _fit(population, chosen, data.seed)
        except SpikewiseError as error:
            return result.stopped(error)
        result.add_measures(well, **row._asdict())
        for topic, reason in (("Avalanches", fit.reason), ("Branching ratio", ratio.reason)):
            if reason:
                wells_by_reason[f"{topic}: {reason.rstrip('.')}"].append(well)
    if not fits:
        return result.stopped(f"{_TOO_LITTLE}.")
    for reason, wells in wells_by_reason.items():
        where = f" ({listing(wells, _MOST_WELLS_NAMED)})" if data.is_plate else ""
        result.notes.append(f"{reason}{where}.")
    result.summary = (
        "An avalanche is an unbroken run of time bins with spikes. A critical network has "
        "exponents near 1.5 for size and 2 for lifetime, a dcc near 0 and a branching ratio near "
        "1. An exponent can be fitted to anything, so look at the fit too: in the table, a "
        "size_vs value above 2 favours the power law over that rival, and below -2 the rival."
    )
    example = data.example
    shown = fits.get(example.name) or next(iter(fits.values()))
    result.figures = _figures(shown.criticality, shown.branching, example.title_suffix)
    table = data.measure_table(result.measures, *_Row._fields).dropna(axis=1, how="all")
    file = "wells.csv" if data.is_plate else "summary.json"
    result.page_tables.append(PageTable("Criticality", table, file))
    bins = f"{chosen.bin_size:g} s" if chosen.bin_size else "the mean interval of the pooled spikes"
    result.methods.append(
        f"Avalanches were runs of non-empty bins of {bins} (Beggs and Plenz 2003). Their sizes and "
        "lifetimes were fitted with discrete power laws by maximum likelihood (Clauset et al. "
        "2009), and the branching ratio was estimated by multistep regression in bins of "
        f"{chosen.branching_bin_size:g} s (Wilting and Priesemann 2018)."
    )
    return result


def _fit(population: Spikes, chosen: CriticalitySettings, seed: int) -> _Fits:
    found = avalanches.extract(population, chosen.bin_size)
    fit = avalanches.criticality(found, n_bootstrap=chosen.n_bootstrap, seed=seed)
    ratio = avalanches.branching_ratio(population, chosen.branching_bin_size)
    row = _Row(
        n_avalanches=len(found),
        avalanche_bin_size=found.attrs["bin_size"],
        size_exponent=fit.size.alpha,
        size_xmin=fit.size.xmin,
        size_n_tail=fit.size.n_tail,
        size_p_value=fit.size.p_value,
        size_vs_exponential=fit.size.exponential.statistic,
        size_vs_lognormal=fit.size.lognormal.statistic,
        lifetime_exponent=fit.lifetime_exponent,
        dcc=fit.dcc,
        branching_ratio=ratio.m,
        branching_r_squared=ratio.r_squared,
    )
    return _Fits(fit, ratio, row)


def _figures(
    fit: avalanches.Criticality, ratio: avalanches.BranchingRatio, where: str
) -> list[Figure]:
    return [
        Figure(
            f"Avalanche sizes{where}",
            "A power law is a straight line over a wide range; a bend downwards speaks against it.",
            lambda ax: plot.power_law(
                fit.size, xlabel="Size (active units, summed over bins)", ax=ax
            ),
        ),
        Figure(
            f"Avalanche lifetimes{where}",
            "Read it like the sizes. The line covers the range that was fitted.",
            lambda ax: plot.power_law(fit.lifetime, xlabel="Lifetime (bins)", ax=ax),
        ),
        Figure(
            f"Size against lifetime{where}",
            "At criticality the two exponents predict this slope. The dcc is how far off they are.",
            lambda ax: plot.crackling(fit, ax=ax),
        ),
        Figure(
            f"Branching ratio{where}",
            "How well the population's activity predicts itself later. The slower the decay, the "
            "nearer m is to 1. Trust m only if the line follows the points.",
            lambda ax: plot.branching_ratio(ratio, ax=ax),
        ),
    ]


SECTION = Section(
    "criticality",
    "Criticality",
    run,
    settings={"criticality": CriticalitySettings},
    physical_units={"avalanche_bin_size": "s"},
    references={
        "Beggs and Plenz 2003": "Neuronal avalanches in neocortical circuits. J Neurosci 23:11167.",
        "Clauset et al. 2009": "Power-law distributions in empirical data. SIAM Rev 51:661.",
        "Wilting and Priesemann 2018": "Inferring collective dynamical states from widely "
        "unobserved systems. Nat Commun 9:2325.",
    },
)
