"""Avalanches, and the distance from criticality."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import avalanches, plot
from ...core.errors import SpikewiseError, listing, plural
from ...core.spikes import Spikes
from ..data import Data
from ..result import Figure, PageTable, Result
from ..schema import Seconds, SettingsTable, Whole, default_of
from ..section import Given, Section

_FEWEST_SPIKES = 100  # fewer make too few avalanches to fit a distribution to
_TOO_LITTLE = f"Avalanches need two units and {_FEWEST_SPIKES} spikes"
_MOST_WELLS_NAMED = 96
_VERDICTS = {
    "consistent": "Consistent with criticality",
    "inconsistent": "Not consistent with criticality",
    "undecided": "Undecided",
}
_HOW_TO_READ = (
    " An avalanche is an unbroken run of time bins with spikes. A critical network has exponents "
    "near 1.5 for size and 2 for lifetime, a dcc near 0 and a branching ratio m near 1. "
    "Independent units can give such numbers too, so each stands beside its value for the units "
    "shifted apart in time."
)
_ASSESSED = ["size_exponent", "lifetime_exponent", "dcc", "m"]
_ENDINGS = {"estimate": "", "ci_low": "_ci_low", "ci_high": "_ci_high", "shifted": "_shifted"}
_AXIS_LABELS = {
    "size": "Size (spikes)",
    "lifetime": "Lifetime (bins)",
    "ccdf": "Share at least this large",
    "mean_size": "Mean size (spikes)",
}
_POWER_LAW_TESTS = (
    "size_xmin",
    "size_n_tail",
    "size_p_value",
    "size_vs_exponential",
    "size_vs_lognormal",
)


class CriticalitySettings(SettingsTable):
    enabled: bool = True
    bin_size: Seconds | None = default_of(avalanches.extract, "bin_size")
    branching_bin_size: Seconds = default_of(avalanches.branching_ratio, "bin_size")
    n_bootstrap: Whole = default_of(avalanches.criticality, "n_bootstrap")


class _Row(NamedTuple):
    """The conventional measures of one population, which are saved but are not the verdict's."""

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


class _Found(NamedTuple):
    assessment: avalanches.Assessment
    branching: avalanches.BranchingRatio


def run(data: Data, given: Given) -> Result:
    result, chosen = Result(), given.settings(CriticalitySettings)
    found: dict[Any, _Found] = {}
    for well, population in data.together.items():
        if population is None or population.n_spikes < _FEWEST_SPIKES or len(population) < 2:
            verdict, reason, row = "undecided", f"{_TOO_LITTLE}.", _Row()
        else:
            try:
                row, ratio = _fit(population, chosen, data.seed)
                assessment = avalanches.assess(
                    population,
                    bin_size=chosen.bin_size,
                    branching_bin_size=chosen.branching_bin_size,
                    seed=data.seed,
                )
            except SpikewiseError as error:
                return result.stopped(error)
            found[well] = _Found(assessment, ratio)
            verdict, reason = assessment.verdict, assessment.reason
        result.add_measures(
            well, criticality_verdict=verdict, criticality_reason=reason, **row._asdict()
        )
        result.add_measures(well, **_assessed_measures(found.get(well)))
    _add_verdicts(result, data)
    if not found:
        return result.stopped(f"{_TOO_LITTLE}.") if not data.is_plate else result
    result.summary += _HOW_TO_READ
    example = data.example
    shown = example.name if example.name in found else next(iter(found))
    where = example.title_suffix if shown == example.name else f" (well {shown})"
    result.figures = _figures(*found[shown], where)
    assessments = {well: one.assessment for well, one in found.items()}
    _add_tables(result, data, assessments)
    if chosen.n_bootstrap:
        tests = data.measure_table(result.measures, *_POWER_LAW_TESTS)
        file = "wells.csv" if data.is_plate else "summary.json"
        result.page_tables.append(PageTable("Power-law tests of avalanche size", tests, file))
    result.methods.append(_methods(chosen))
    return result


def _assessed_measures(found: _Found | None) -> dict[str, float]:
    """The numbers behind the verdict, as in `criticality_dcc` and `criticality_dcc_ci_low`."""
    names = [f"criticality_{measure}{end}" for measure in _ASSESSED for end in _ENDINGS.values()]
    if found is None:
        return dict.fromkeys(names, np.nan)
    values = found.assessment.table.set_index("measure").loc[_ASSESSED, list(_ENDINGS)]
    return dict(zip(names, values.to_numpy().ravel().tolist(), strict=True))


def _add_verdicts(result: Result, data: Data) -> None:
    """The verdict with its reason; on a plate, the wells of each, and a note for each reason."""
    if not data.is_plate:
        (row,) = result.measures.values()
        result.summary = f"{_VERDICTS[row['criticality_verdict']]}. {row['criticality_reason']}"
        return
    table = data.measure_table(result.measures, "criticality_verdict", "criticality_reason")
    sentences = []
    for verdict, words in _VERDICTS.items():
        rows = table[table["criticality_verdict"] == verdict]
        if len(rows):
            named = listing(rows["well"], _MOST_WELLS_NAMED)
            sentences.append(f"{words}: {plural(len(rows), 'well')} ({named}).")
        for reason, wells in rows.groupby("criticality_reason", sort=False)["well"]:
            named = listing(wells, _MOST_WELLS_NAMED)
            result.notes.append(f"{words}. {str(reason).rstrip('.')} ({named}).")
    result.summary = " ".join(sentences)


def _add_tables(result: Result, data: Data, found: dict[Any, avalanches.Assessment]) -> None:
    """The numbers for `criticality.csv`, and the same in words for the page."""
    table = pd.concat(
        [
            one.table.assign(
                well=well, verdict=one.verdict, bin_size=one.bin_size, duration=one.duration
            )
            for well, one in found.items()
        ],
        ignore_index=True,
    )
    well = ["well"] if data.is_plate else []
    result.tables["criticality"] = table[[*well, *table.columns.drop("well")]]
    rows = [row for one in found.values() for row in _in_words(one)]
    page = pd.concat([table[[*well, "verdict"]], pd.DataFrame(rows)], axis=1)
    result.page_tables.append(PageTable("Criticality", page, "criticality.csv"))


def _in_words(found: avalanches.Assessment) -> list[dict[str, str]]:
    rows = []
    for row in found.table.itertuples():
        digits = 3 if row.measure == "m" else 2
        value, low, high, shifted = (
            f"{number:.{digits}f}" if np.isfinite(number) else "none"
            for number in (row.estimate, row.ci_low, row.ci_high, row.shifted)
        )
        reading = "differs from shifted units"
        if not np.isfinite(row.ci_high):
            reading = "no finding: too little to fit"
        elif not row.differs_from_shifted:
            reading = "no finding: cannot be told from shifted units"
        rows.append(
            {
                "measure": row.measure,
                "estimate": value,
                "95% interval": f"{low} to {high}" if np.isfinite(row.ci_high) else "none",
                "units shifted apart": shifted,
                "reading": reading,
            }
        )
    return rows


def _methods(chosen: CriticalitySettings) -> str:
    conventional = "the mean interval of the pooled spikes"
    bins = (
        "half the shortest time over which the population count changed by more than counting "
        f"noise (or of {conventional}, if there was none or activity did not pause in it)"
    )
    if chosen.bin_size:
        bins = conventional = f"{chosen.bin_size:g} s"
    return (
        f"Avalanches were runs of non-empty bins (Beggs and Plenz 2003) of {bins}. Discrete power "
        "laws were fitted by maximum likelihood to their sizes from 20 to 1,000 spikes and their "
        "lifetimes from 20 to 100 bins (starting lower if fewer than 30 avalanches reached that; "
        "larger values censored), and the branching ratio was estimated by multistep regression in "
        f"bins of {chosen.branching_bin_size:g} s (Wilting and Priesemann 2018), on at most the "
        "first 8 million spikes or 2 hours. Confidence intervals came from 20 blocks of time. "
        "Criticality was judged against a critical branching process, against the units shifted "
        "apart in time, and against spikes jittered within 10 bins (at least 40 ms), which keeps a "
        "shared slow rate (Touboul and Destexhe 2017). The saved measures size_exponent, "
        f"lifetime_exponent and dcc are instead those of bins of {conventional}, with sizes in "
        "active units and a fitted lower limit (Clauset et al. 2009)."
    )


def _fit(
    population: Spikes, chosen: CriticalitySettings, seed: int
) -> tuple[_Row, avalanches.BranchingRatio]:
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
    return row, ratio


def _figures(
    found: avalanches.Assessment, ratio: avalanches.BranchingRatio, where: str
) -> list[Figure]:
    m_differs = found.table.set_index("measure").loc["m", "differs_from_shifted"]
    return [
        Figure(
            f"Avalanche sizes{where}",
            "A critical network runs parallel to the dashed line over a wide range, and its "
            "units shifted apart do not.",
            lambda ax: _draw(ax, found, "size", "ccdf", -0.5),
        ),
        Figure(
            f"Avalanche lifetimes{where}",
            "Read it like the sizes. The dashed line covers the range that was fitted.",
            lambda ax: _draw(ax, found, "lifetime", "ccdf", -1.0),
        ),
        Figure(
            f"Size against lifetime{where}",
            "At criticality the two exponents predict this slope. The dcc is how far off they are.",
            lambda ax: _draw(ax, found, "lifetime", "mean_size", 2.0),
        ),
        Figure(
            f"Branching ratio{where}",
            "How well the population's activity predicts itself later. The slower the decay, the "
            "nearer m is to 1. Trust m only if the line follows the points."
            + (f" Here {ratio.reason}." if ratio.reason and np.isfinite(ratio.m) else "")
            + (
                "" if m_differs else " This m is no finding: the units shifted apart could give it."
            ),
            lambda ax: plot.branching_ratio(ratio, ax=ax),
        ),
    ]


def _draw(
    ax: Any, found: avalanches.Assessment, quantity: str, column: str, critical_slope: float
) -> None:
    """The recording and its shifted units, with the slope of a critical branching process."""
    from ...plot import theme

    ax.set(xlabel=_AXIS_LABELS[quantity], ylabel=_AXIS_LABELS[column])
    table = found.distributions[found.distributions["quantity"] == quantity]
    if table.empty:
        theme.nothing_to_show(ax, "No complete avalanches")
        return
    shifted, recorded = (table[table["data"] == name] for name in ("shifted", "recorded"))
    for rows, color, label in (
        (shifted, theme.GREY, "Units shifted apart"),
        (recorded, theme.BLUE, "Recorded"),
    ):
        ax.plot(rows["value"], rows[column], ".", color=color, markersize=4, label=label)
    if recorded["used"].any():
        x, y = recorded.loc[recorded["used"], ["value", column]].to_numpy().T
        critical = np.median(y / x**critical_slope) * x**critical_slope
        ax.plot(x, critical, "--", color=theme.VERMILION, label="Critical slope")
    ax.legend(frameon=False, fontsize="small")
    for which in "xy":
        theme.log_scale(ax, which)


SECTION = Section(
    "criticality",
    "Criticality",
    run,
    settings={"criticality": CriticalitySettings},
    study_tables=("criticality",),
    physical_units={"avalanche_bin_size": "s"},
    references={
        "Beggs and Plenz 2003": "Neuronal avalanches in neocortical circuits. J Neurosci 23:11167.",
        "Clauset et al. 2009": "Power-law distributions in empirical data. SIAM Rev 51:661.",
        "Touboul and Destexhe 2017": "Power-law statistics and universal scaling in the absence "
        "of criticality. Phys Rev E 95:012413.",
        "Wilting and Priesemann 2018": "Inferring collective dynamical states from widely "
        "unobserved systems. Nat Commun 9:2325.",
    },
)
