"""Putative synapses, and the strongest correlograms."""

import math
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from ... import ccg, connectivity, plot
from ...core.errors import SpikewiseError, plural, warn
from ...core.spikes import Spikes
from ...plot.theme import BLUE, GREY, VERMILION
from ..data import Data
from ..result import Figure, PageTable, Result
from ..schema import Level, SettingsTable, Several, Whole, default_of
from ..section import Given, Section
from . import activity
from .pairing import MOST_PAIRED_UNITS, units_to_pair

_PANELS, _PANELS_IN_A_ROW = 8, 4
_MOST_NEAR_MISSES = 20  # rows shown when no connection is significant
_MOST_SHUFFLE_ROWS = 200
_METHODS = {
    "glm": "a Poisson model of each cross-correlogram (0.5 ms bins): a background of slow changes, "
    "common input, ripples and sorting collisions, times a causal bump or dip (after Kobayashi et "
    "al. 2019) convolved with the source's autocorrelogram (Spivak et al. 2022)",
    "convolution": "comparing each cross-correlogram (0.5 ms bins) with its convolution by a "
    "partly hollow Gaussian (Stark and Abeles 2009)",
}
_TAIL_METHOD = " Peaks above all of them got p-values from an exponential fit to the tallest."


def _number_or_auto(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError('it is "auto", a number of shuffles, or 0 for none') from None


class ConnectionSettings(SettingsTable):
    enabled: bool = True
    method: Literal["glm", "convolution"] = default_of(connectivity.monosynaptic, "method")
    alpha: Level = default_of(connectivity.monosynaptic, "alpha")
    max_units: Several = MOST_PAIRED_UNITS
    # The shuffle test is slow, so it runs only when asked for. A number is its `n_total`.
    trial_shuffles: Annotated[Whole | Literal["auto"], WrapValidator(_number_or_auto)] = 0


def run(data: Data, given: Given) -> Result:
    chosen = given.settings(ConnectionSettings)
    spikes, notes = units_to_pair(data, given, chosen.max_units, "connections")
    result = Result(notes=notes)
    try:
        table = connectivity.monosynaptic(spikes, method=chosen.method, alpha=chosen.alpha)
        if table.empty:
            return result.stopped("Connections need two active units, on a plate in the same well.")
        _add_synapses(result, data, spikes, table, chosen)
        if chosen.trial_shuffles:
            _add_shuffle_test(result, data, spikes, chosen)
    except SpikewiseError as error:
        return result.stopped(error)
    return result


def _empty_tables(data: Data) -> dict[str, pd.DataFrame]:
    return {"connections": data.with_wells(connectivity.monosynaptic(Spikes([])), "source")}


def _add_synapses(
    result: Result, data: Data, spikes: Spikes, table: pd.DataFrame, chosen: ConnectionSettings
) -> None:
    table = data.with_wells(table, "source")
    table = table.sort_values("p_value", kind="stable", ignore_index=True)
    result.tables["connections"] = table
    found, twins = table[table["significant"]], table[table["duplicate"]]
    for name, population in data.populations.items():
        signs = found.loc[found["source"].isin(population.ids), "sign"]
        result.add_measures(
            name, n_excitatory=int((signs > 0).sum()), n_inhibitory=int((signs < 0).sum())
        )
    result.summary = (
        f"Among {table['p_value'].count():,} ordered pairs are "
        f"{(found['sign'] > 0).sum():,} excitatory and "
        f"{(found['sign'] < 0).sum():,} inhibitory connections, at a false discovery rate of "
        f"{chosen.alpha:g}. These are putative: they rest on spike timing alone."
    )
    if doubted := int((found["doubt"] != "").sum()):
        result.summary += f" For {doubted:,} of them, the column doubt names another explanation."
    if untested := int(table["p_value"].isna().sum()):
        result.notes.append(
            f"Not tested, for want of time in common: {plural(untested, 'ordered pair')}."
        )
    if data.is_plate:
        result.notes.append(
            "An electrode may pick up several neurons, and two electrodes the same axon, so a "
            "connection between electrodes need not be a synapse."
        )
    if len(twins):
        warn(
            f"{plural(len(twins) // 2, 'pair')} of units fire together within 0.75 ms so "
            "often that each may be one neuron seen twice, or share an artefact. They are marked "
            "as duplicate in connections.csv, and raise the synchrony."
        )
    strongest = (found if len(found) else table[~table["duplicate"]].dropna(subset="p_value")).head(
        _PANELS
    )
    if len(strongest):
        result.figures.append(_correlograms(spikes, strongest))
    if len(found):
        result.figures.append(
            Figure(
                "Who acts on whom",
                "Each triangle is a connection from the unit of its row to that of its column. A "
                "neuron's own connections should all have one sign.",
                lambda ax: plot.connections(table, ax=ax),
                height=4.4,
            )
        )
        shown = found.drop(columns=["significant", "duplicate"])
        result.page_tables.append(PageTable("Connections", shown, "connections.csv"))
    else:
        result.page_tables.append(
            PageTable(
                "The pairs nearest to significance", table, "connections.csv", _MOST_NEAR_MISSES
            )
        )
    result.methods.append(
        f"Putative monosynaptic connections among {len(spikes):,} active units were found by "
        f"{_METHODS[chosen.method]}, at a false discovery rate of {chosen.alpha:g} (Benjamini and "
        "Hochberg 1995)."
    )


def _correlograms(spikes: Spikes, pairs: pd.DataFrame) -> Figure:
    def draw(panels: Any) -> None:
        found = ccg.compute(spikes, max_lag=0.03, pairs=pairs, normalize="conditional")
        for k, ax in enumerate(panels):
            if k >= len(pairs):
                ax.set_visible(False)
                continue
            color = VERMILION if pairs["sign"].iloc[k] > 0 else BLUE
            plot.correlogram(found[k], color=color if pairs["significant"].iloc[k] else GREY, ax=ax)

    key = "Red is excitatory and blue inhibitory."
    rows = math.ceil(len(pairs) / _PANELS_IN_A_ROW)
    return Figure(
        "The strongest correlograms",
        "The target's rate around each spike of the source. A synapse shows as a narrow peak or "
        "dip a few milliseconds after zero; a broad hump is shared input. "
        + (key if pairs["significant"].any() else "None of these is significant."),
        draw,
        wide=True,
        height=2.2 * rows,
        panels=(rows, _PANELS_IN_A_ROW),
    )


def _add_shuffle_test(
    result: Result, data: Data, spikes: Spikes, chosen: ConnectionSettings
) -> None:
    if data.trials is None:
        result.notes.append("connections.trial_shuffles needs events, and there are none.")
        return
    within = "condition" if "condition" in data.trials.table else None
    n_total = None if chosen.trial_shuffles == "auto" else chosen.trial_shuffles
    table = connectivity.shuffle_test(
        data.trials.select(units=spikes.ids),
        n_total=n_total,
        alpha=chosen.alpha,
        within=within,
        seed=data.seed,
    )
    result.tables["shuffle_test"] = table = data.with_wells(table, "source")
    ranked = table.sort_values("p_value", kind="stable")
    result.page_tables.append(
        PageTable("Peaks against shuffled trials", ranked, "shuffle_test.csv", _MOST_SHUFFLE_ROWS)
    )
    result.methods.append(
        f"Correlogram peaks (1 ms bins, lags up to 0.1 s) were tested against up to "
        f"{n_total or table['n_surrogates'].max():,} re-pairings of trials"
        f"{' within conditions' if within else ''}, "
        "matched in their total counts, with sequential stopping (Besag and Clifford 1991)."
        + ("" if n_total else _TAIL_METHOD)
    )


SECTION = Section(
    "connections",
    "Connections",
    run,
    settings={"connections": ConnectionSettings},
    needs=(activity.SECTION,),
    empty_tables=_empty_tables,
    study_tables=("connections",),
    physical_units={"lag": "s", "fwhm": "s"},
    references={
        "Besag and Clifford 1991": "Sequential Monte Carlo p-values. Biometrika 78:301.",
        "Kobayashi et al. 2019": "Reconstructing neuronal circuitry from parallel spike trains. "
        "Nat Commun 10:4468.",
        "Spivak et al. 2022": "Deconvolution improves the detection and quantification of spike "
        "transmission gain from spike trains. Commun Biol 5:520.",
        "Stark and Abeles 2009": "Unbiased estimation of precise temporal correlations between "
        "spike trains. J Neurosci Methods 179:90.",
    },
)
