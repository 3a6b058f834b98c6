"""Avalanches, and the distance from criticality."""

from collections import defaultdict
from typing import Any

import numpy as np

from ... import avalanches, plot
from ...core.errors import listing
from ...core.spikes import Spikes
from .._content import Figure, NotApplicableError, Section, Table
from .._work import Work

_FEWEST_SPIKES = 100
_COLUMNS = (
    *("n_avalanches", "avalanche_bin_size", "size_exponent", "size_xmin", "size_n_tail"),
    *("size_p_value", "size_vs_exponential", "size_vs_lognormal", "lifetime_exponent", "dcc"),
    *("branching_ratio", "branching_r_squared"),
)


def add(work: Work, section: Section) -> None:
    chosen = work.settings.criticality
    fits: dict[Any, tuple[avalanches.Criticality, avalanches.BranchingRatio]] = {}
    reasons = defaultdict(list)

    def summarise(well: Any, population: Spikes) -> dict[str, Any]:
        if population.n_spikes < _FEWEST_SPIKES or len(population) < 2:
            reasons[f"Avalanches need two units and {_FEWEST_SPIKES} spikes"].append(well)
            return dict.fromkeys(_COLUMNS, np.nan)
        found = avalanches.extract(population, chosen.bin_size)
        fit = avalanches.criticality(found, n_bootstrap=chosen.n_bootstrap, seed=work.settings.seed)
        ratio = avalanches.branching_ratio(population, chosen.branching_bin_size)
        fits[well] = fit, ratio
        for topic, reason in (("Avalanches", fit.reason), ("Branching ratio", ratio.reason)):
            if reason:
                reasons[f"{topic}: {reason.rstrip('.')}"].append(well)
        size = fit.size
        values = (
            *(
                len(found),
                found.attrs["bin_size"],
                size.alpha,
                size.xmin,
                size.n_tail,
                size.p_value,
            ),
            *(size.exponential.statistic, size.lognormal.statistic, fit.lifetime_exponent, fit.dcc),
            *(ratio.m, ratio.r_squared),
        )
        return dict(zip(_COLUMNS, values, strict=True))

    work.measure(summarise)
    if not fits:
        raise NotApplicableError(f"Avalanches need two units and {_FEWEST_SPIKES} spikes.")
    section.notes += [
        f"{reason}{f' ({listing(wells, 24)})' if work.is_plate else ''}."
        for reason, wells in reasons.items()
    ]
    well, _, where = work.example
    fit, ratio = fits.get(well) or next(iter(fits.values()))
    section.summary = (
        "An avalanche is an unbroken run of time bins with spikes. A critical network has "
        "exponents near 1.5 for size and 2 for lifetime, a dcc near 0 and a branching ratio near "
        "1. An exponent can be fitted to anything, so look at the fit too: in the table, a "
        "size_vs value above 2 favours the power law over that rival, and below -2 the rival."
    )
    straight = (
        "A power law is a straight line over a wide range; a bend downwards speaks against it."
    )
    section.figures += [
        Figure(
            f"Avalanche sizes{where}",
            straight,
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
    table = work.measure_table(*_COLUMNS).dropna(axis=1, how="all")
    section.tables.append(
        Table("Criticality", table, "wells.csv" if work.is_plate else "summary.json")
    )
    bins = f"{chosen.bin_size:g} s" if chosen.bin_size else "the mean interval of the pooled spikes"
    section.methods.append(
        f"Avalanches were runs of non-empty bins of {bins} (Beggs and Plenz 2003). Their sizes and "
        "lifetimes were fitted with discrete power laws by maximum likelihood (Clauset et al. "
        "2009), and the branching ratio was estimated by multistep regression in bins of "
        f"{chosen.branching_bin_size:g} s (Wilting and Priesemann 2018)."
    )
