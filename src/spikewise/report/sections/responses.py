"""Responses to events."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import evoked, plot, rates
from ...core.checks import Window
from ...core.errors import listing, plural, warn
from ...core.trials import Trials
from ...evoked.blocks import CONFOUNDED
from ...plot.theme import plain
from ..data import MOST_CONDITIONS, Data
from ..result import Figure, PageTable, Result
from ..section import Given, Section

_EXAMPLES = 3
_MOST_ROWS = 1000
_ROUNDING = 1e-6  # seconds; trials that overlap by less only touch
_FLAT = 1e-9  # Hz; a PSTH that varies less is constant, and has no z-score


def run(data: Data, given: Given) -> Result:
    result, trials, chosen = Result(), data.trials, data.events
    if trials is None:
        tables = data.spikes.events
        hint = f" The file has these tables of events: {listing(tables)}." if tables else ""
        return result.stopped(f"No events were given (events.source=).{hint}")
    baseline, response, bin_size = data.windows
    by = data.condition_column
    _describe_trials(result, data, trials)
    table = _add_tests(result, data, trials)
    trend = evoked.regression(trials, response=response, baseline=baseline)
    table = table.assign(drift=trend["slope"], drift_p_value=trend["p_value"])
    table["n_trials"] = trials.observed.values.sum(axis=1)
    if by is not None:
        table = table.assign(**_add_tuning(result, data, trials, by))
    result.tables["responses"] = data.with_wells(table.reset_index())
    psth = evoked.psth(trials, bin_size, by=by).assign_attrs(by=chosen.by)
    result.tables["psth"] = _long(psth, ["unit", "group", "time"] if by else ["unit", "time"])
    tests = [name for name in ("p_value", "tuning_p_value") if name in table]
    order = table.sort_values(tests or "response_rate", kind="stable").index
    result.figures = _figures(data, trials, psth, table, order[:_EXAMPLES])
    shown = data.with_wells(table.loc[order].reset_index())
    result.page_tables.append(PageTable("Responses by unit", shown, "responses.csv", _MOST_ROWS))
    return result


def _describe_trials(result: Result, data: Data, trials: Trials) -> None:
    chosen, windows = data.events, data.windows
    result.summary = (
        f"{plural(len(trials), 'trial')}, from {_span(trials.window)} around the event."
    )
    result.methods.append(
        f"Spikes were aligned to {len(trials):,} events ({_span(trials.window)})."
    )
    if not trials.observed.values.all():
        result.summary += " Each unit is judged on those in which it was observed (n_trials)."
        result.methods.append("A unit's trials were those in which it was observed throughout.")
    if data.condition_column is None and chosen.by is not None:
        result.notes.append(
            f"Conditions are not compared: {chosen.by} has "
            f"{plural(trials.table['condition'].nunique(), 'value')}, where 2 to "
            f"{MOST_CONDITIONS} are needed."
        )
    if chosen.blank is not None:
        result.methods.append(f"Spikes from {_span(chosen.blank)} round each event were removed.")
    used = np.ptp([*(windows.baseline or ()), *windows.response])
    if overlaps := int((np.diff(np.sort(trials.table["event"])) < used - _ROUNDING).sum()):
        warn(
            f"Of {len(trials):,} trials, {overlaps:,} overlap the next. Spikes that count twice "
            "make responses look surer than they are: use a shorter events.window=, or one "
            "event for each stimulus."
        )


def _add_tuning(result: Result, data: Data, trials: Trials, by: str) -> dict[str, Any]:
    """Whose rate differs between conditions. Returns columns for the table of responses."""
    chosen = data.events
    tuning = evoked.tuning(trials, by=by, response=data.windows.response)
    design, preferred = tuning.attrs["design"], tuning["preferred"].to_series()
    result.tables["tuning"] = _long(tuning, ["unit", "group"]).assign(design=design)
    for name in data.populations:
        result.add_measures(name, condition_design=design)
    if design == "confounded":
        preferred = pd.Series(np.nan, preferred.index)
        result.summary += f" For {chosen.by}, {CONFOUNDED}, so no unit is said to differ by it."
        result.notes.append(
            f"The rates by {chosen.by} are those of different stretches of the recording, in which "
            f"{CONFOUNDED}. They are shown, but not tested."
        )
        result.methods.append(
            f"Conditions ({chosen.by}) were not compared, because in their order of presentation "
            f"{CONFOUNDED}."
        )
    else:
        tuned = int((tuning["q_value"] <= chosen.alpha).sum())
        in_blocks = (
            f", judged on its {tuning.attrs['n_blocks']:,} blocks" if design == "blocks" else ""
        )
        result.summary += f" The rate differs by {chosen.by} in {plural(tuned, 'unit')}{in_blocks}."
        result.methods.append(
            f"Differences between conditions ({chosen.by}) were tested by Kruskal-Wallis tests on "
            "the spike counts, with exact or permutation p-values where counts were sparse, at a "
            f"false discovery rate of {chosen.alpha:g} (Benjamini and Hochberg 1995)."
        )
    if design == "blocks":
        result.methods.append(
            f"As the conditions came in {tuning.attrs['n_blocks']:,} blocks, each p-value was the "
            "larger of that one and the p-value of an F test on the square roots of the blocks' "
            "mean counts."
        )
    return {
        "preferred": preferred,
        "tuning_p_value": tuning["p_value"],
        "tuning_q_value": tuning["q_value"],
    }


def _add_tests(result: Result, data: Data, trials: Trials) -> pd.DataFrame:
    """Who responds, and when. Without a baseline or a second trial, just the rates."""
    baseline, response, _ = data.windows
    alpha = data.events.alpha
    if baseline is None or len(trials) < 2:
        result.notes.append(
            "Responses are not tested: that needs two trials, and a window (events.window=) that "
            "starts before the event or an events.baseline in the settings."
        )
        return rates.firing_rates(trials.between(*response)).to_frame("response_rate")
    table = evoked.test(trials, baseline=baseline, response=response, alpha=alpha)
    latency = evoked.latency(trials, baseline=baseline, response=response, alpha=alpha)
    table["latency"] = latency.where(table["responsive"])
    tested = table.loc[trials.observed.values.sum(axis=1) >= 2, "responsive"]
    if untested := len(table) - len(tested):
        result.notes.append(
            f"Not tested, for want of two observed trials: {plural(untested, 'unit')}."
        )
    result.unit_columns["responsive"] = tested
    for name, population in data.populations.items():
        responsive = tested[tested.index.isin(population.ids)]
        result.add_measures(
            name, n_responsive=int(responsive.sum()), responsive_fraction=responsive.mean()
        )
    result.summary += (
        f" {tested.sum():,} of {plural(len(tested), 'unit')} respond, at a false "
        f"discovery rate of {alpha:g}."
    )
    result.methods.append(
        f"A unit was responsive if its count in any of several windows within {_span(response)} "
        f"departed from its baseline ({_span(baseline)}), by binomial tests on each window's share "
        "of the time (of the samples, for times on a grid), corrected for overdispersion between "
        "trials (Rao and Scott 1992) and joined by a weighted Simes rule, at a false discovery "
        f"rate of {alpha:g} (Benjamini and Hochberg 1995). Latency is the onset of a step in a "
        "Poisson rate."
    )
    return table


def _figures(
    data: Data, trials: Trials, psth: xr.Dataset, table: pd.DataFrame, examples: pd.Index
) -> list[Figure]:
    by, name = data.condition_column, data.events.by
    _, population, where = data.example

    def heat_map(ax: Any) -> None:
        bin_size = psth.attrs["bin_size"]
        curves = evoked.psth(trials, bin_size, sigma=bin_size)["rate"]
        spread = curves.std("time")
        scores = (curves - curves.mean("time")) / spread.where(spread > _FLAT)
        order = table.reset_index().sort_values(table.columns.intersection(["latency"]).tolist())
        plot.matrix(scores[order.index.to_numpy()], label="Rate (SD from the unit's mean)", ax=ax)
        ax.set_xlabel("Time from event (s)")

    def single_units(panels: Any) -> None:
        for k, unit in enumerate(examples):
            top, bottom = panels[k], panels[k + len(examples)]
            plot.trial_raster(trials, unit, color_by=by, sort_by=by, colorbar=False, ax=top)
            plot.psth(psth, unit, ax=bottom)
            top.set_title(f"Unit {plain(unit)}", fontsize="medium", loc="left")

    return [
        Figure(
            f"Mean response{f' by {name}' if by else ''}{where}",
            "The peri-stimulus time histogram (PSTH), averaged over units. A rise or fall "
            "after the dashed line is a response.",
            lambda ax: plot.psth(psth.sel(unit=population.ids.to_numpy()), ax=ax),
        ),
        Figure(
            "Response of every unit",
            "Each row is one unit's PSTH, on its own scale. Responsive units come first, from the "
            "earliest to the latest.",
            heat_map,
        ),
        Figure(
            "The clearest responses",
            "Above, each row is a trial; below, their mean. A reliable response shows in "
            "most rows.",
            single_units,
            wide=True,
            height=5.2,
            panels=(2, len(examples)),
        ),
    ]


def _long(result: xr.Dataset, dims: list[Any]) -> pd.DataFrame:
    table = result[["rate", "sem"]].to_dataframe(dims)[["rate", "sem"]]
    return table.reset_index().rename(columns={"group": "condition"})


def _span(window: Window) -> str:
    return f"{window[0]:g} to {window[1]:g} s"


SECTION = Section(
    "responses",
    "Responses",
    run,
    essential=True,
    study_tables=("responses",),
    compared={"responsive_fraction": "Share of units that respond"},
    physical_units={
        **dict.fromkeys(("baseline_rate", "response_rate", "effect"), "Hz"),
        "drift": "spikes/trial",
    },
    references={
        "Rao and Scott 1992": "A simple method for the analysis of clustered binary data. "
        "Biometrics 48:577.",
    },
)
