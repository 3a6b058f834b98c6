"""Responses to events."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ... import evoked, plot, rates
from ...core.checks import Window
from ...core.errors import listing, plural, warn
from ...core.spikes import Spikes
from ...core.trials import Trials
from ...plot.theme import plain
from .._content import Figure, NotApplicableError, Section, Table
from .._numbers import round_down
from .._work import Work

MOST_CONDITIONS = 50
_EXAMPLES = 3


def windows(work: Work, trials: Trials) -> tuple[Window | None, Window, float]:
    """The baseline if there is one, the response window, and the PSTH's bin size."""
    chosen, (start, stop) = work.settings.events, trials.window
    # Blanked time would look like suppression.
    before, after = (
        min((chosen.blank or (0.0, 0.0))[0], 0.0),
        max((chosen.blank or (0.0, 0.0))[1], 0.0),
    )
    baseline = chosen.baseline or ((start, before) if start < before and after < stop else None)
    response = chosen.response or (max(start, after) if stop > after else start, stop)
    return baseline, response, chosen.bin_size or round_down((stop - start) / 80)


def conditions(trials: Trials) -> str | None:
    """The column of conditions, if there are a few that can be compared."""
    count = trials.table["condition"].nunique() if "condition" in trials.table else 0
    return "condition" if 1 < count <= MOST_CONDITIONS else None


def add(work: Work, section: Section) -> None:
    trials, chosen = work.trials, work.settings.events
    if trials is None:
        tables = work.spikes.events
        hint = f" The file has these tables of events: {listing(tables)}." if tables else ""
        raise NotApplicableError(f"No events were given (--events).{hint}")
    baseline, response, bin_size = windows(work, trials)
    by = conditions(trials)
    section.summary = (
        f"{plural(len(trials), 'trial')}, from {_span(trials.window)} around the event."
    )
    section.methods.append(
        f"Spikes were aligned to {len(trials):,} events ({_span(trials.window)})."
    )
    if by is None and chosen.by is not None:
        section.notes.append(
            f"Conditions are not compared: {chosen.by} has "
            f"{plural(trials.table['condition'].nunique(), 'value')}, where 2 to "
            f"{MOST_CONDITIONS} are needed."
        )
    if chosen.blank is not None:
        section.methods.append(f"Spikes from {_span(chosen.blank)} round each event were removed.")
    used = np.ptp([*(baseline or ()), *response])
    if overlaps := int((np.diff(np.sort(trials.table["event"])) < used - 1e-6).sum()):
        warn(
            f"Of {len(trials):,} trials, {overlaps:,} overlap the next. Spikes that count twice "
            "make responses look surer than they are: use a shorter --window, or one event for "
            "each stimulus."
        )
    table = _test(work, trials, baseline, response, section)
    trend = evoked.regression(trials, response=response, baseline=baseline)
    table = table.assign(drift=trend["slope"], drift_p_value=trend["p_value"])
    if by is not None:
        tuning = evoked.tuning(trials, by=by, response=response)
        table["preferred"] = tuning["preferred"].to_series()
        table["tuning_p_value"], table["tuning_q_value"] = tuning["p_value"], tuning["q_value"]
        work.tables["tuning"] = _long(tuning, ["unit", "group"])
        tuned = (table["tuning_q_value"] <= chosen.alpha).sum()
        section.summary += f" The rate differs by {chosen.by} in {plural(int(tuned), 'unit')}."
        section.methods.append(
            f"Differences between conditions ({chosen.by}) were tested by Kruskal-Wallis tests on "
            "the spike counts, with the same correction."
        )
    work.tables["responses"] = work.labelled(table.reset_index())
    psth = evoked.psth(trials, bin_size, by=by).assign_attrs(by=chosen.by)
    work.tables["psth"] = _long(psth, ["unit", *["group"] * bool(by), "time"])
    order = table.sort_values(
        [name for name in ("p_value", "tuning_p_value") if name in table] or "response_rate",
        kind="stable",
    ).index
    section.figures += _figures(work, trials, psth, table, order[:_EXAMPLES])
    shown = work.labelled(table.loc[order].reset_index())
    section.tables.append(Table("Responses by unit", shown, "responses.csv", 1000))


def _test(
    work: Work, trials: Trials, baseline: Window | None, response: Window, section: Section
) -> pd.DataFrame:
    """Who responds, and when. Without a baseline or a second trial, just the rates."""
    alpha = work.settings.events.alpha
    if baseline is None or len(trials) < 2:
        section.notes.append(
            "Responses are not tested: that needs two trials, and a --window that starts before "
            "the event or an events.baseline in the settings."
        )
        return rates.firing_rates(trials.between(*response)).to_frame("response_rate")
    table = evoked.test(trials, baseline=baseline, response=response, alpha=alpha)
    latency = evoked.latency(trials, baseline=baseline, response=response, alpha=alpha)
    table["latency"] = latency.where(table["responsive"])
    work.units["responsive"] = table["responsive"]

    def summarise(_: Any, population: Spikes) -> dict[str, Any]:
        responsive = table.loc[population.ids, "responsive"]
        return {"n_responsive": int(responsive.sum()), "responsive_fraction": responsive.mean()}

    work.measure(summarise)
    section.summary += (
        f" {table['responsive'].sum():,} of {plural(len(table), 'unit')} respond, at a false "
        f"discovery rate of {alpha:g}."
    )
    section.methods.append(
        f"A unit was responsive if its count in any of several windows within {_span(response)} "
        f"departed from its baseline ({_span(baseline)}), by binomial tests corrected for "
        "overdispersion between trials (Rao and Scott 1992) and joined by Simes's rule, at a false "
        f"discovery rate of {alpha:g} (Benjamini and Hochberg 1995). Latency is the onset "
        "of a step "
        "in a Poisson rate."
    )
    return table


def _figures(
    work: Work, trials: Trials, psth: xr.Dataset, table: pd.DataFrame, examples: pd.Index
) -> list[Figure]:
    by, name = conditions(trials), work.settings.events.by
    _, population, where = work.example

    def heat_map(ax: Any) -> None:
        bin_size = psth.attrs["bin_size"]
        curves = evoked.psth(trials, bin_size, sigma=bin_size)["rate"]
        spread = curves.std("time")
        scores = (curves - curves.mean("time")) / spread.where(spread > 1e-9)
        order = table.reset_index().sort_values(table.columns.intersection(["latency"]).tolist())
        plot.matrix(scores[order.index.to_numpy()], label="Rate (SD from the unit's mean)", ax=ax)
        ax.set_xlabel("Time from event (s)")

    def single_units(panels: Any) -> None:
        for k, unit in enumerate(examples):
            top, bottom = panels[k], panels[k + len(examples)]
            plot.trial_raster(trials, unit, color_by=by, sort_by=by, colorbar=False, ax=top)
            plot.psth(psth, unit, ax=bottom)
            top.set_title(f"Unit {plain(unit)}", fontsize="medium")

    return [
        Figure(
            f"Mean response{f' by {name}' if by else ''}{where}",
            "The peri-stimulus time histogram (PSTH), averaged over units. A rise or fall "
            "after the "
            "dashed line is a response.",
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
