"""Putative synapses, and the strongest correlograms."""

from typing import Any

import pandas as pd

from ... import ccg, connectivity, plot
from ...core.errors import plural, warn
from ...core.spikes import Spikes
from ...plot.theme import BLUE, GREY, VERMILION
from .._content import Figure, NotApplicableError, Section, Table
from .._work import Work

_PANELS = 8
_METHODS = {
    "glm": "a Poisson model of each cross-correlogram (0.5 ms bins), with a smooth baseline and a "
    "causal bump or dip (after Kobayashi et al. 2019)",
    "convolution": "comparing each cross-correlogram (0.5 ms bins) with its convolution "
    "by a partly "
    "hollow Gaussian (Stark and Abeles 2009)",
}


def empty_table(work: Work) -> pd.DataFrame:
    """The columns of `connections.csv`, for when the section does not run."""
    return work.labelled(connectivity.monosynaptic(Spikes([])), "source")


def add(work: Work, section: Section) -> None:
    chosen = work.settings.connections
    spikes = work.for_pairs(chosen.max_units, section)
    table = connectivity.monosynaptic(spikes, method=chosen.method, alpha=chosen.alpha)
    if table.empty:
        raise NotApplicableError("Connections need two active units, on a plate in the same well.")
    table = work.labelled(table, "source").sort_values("p_value", kind="stable", ignore_index=True)
    work.tables["connections"] = table
    found, twins = table[table["significant"]], table[table["duplicate"]]

    def summarise(_: Any, population: Spikes) -> dict[str, Any]:
        signs = found.loc[found["source"].isin(population.ids), "sign"]
        return {"n_excitatory": int((signs > 0).sum()), "n_inhibitory": int((signs < 0).sum())}

    work.measure(summarise)
    section.summary = (
        f"Among {len(table):,} ordered pairs are {(found['sign'] > 0).sum():,} excitatory and "
        f"{(found['sign'] < 0).sum():,} inhibitory connections, at a false discovery rate of "
        f"{chosen.alpha:g}. These are putative: they rest on spike timing alone."
    )
    if work.is_plate:
        section.notes.append(
            "An electrode may pick up several neurons, and two electrodes the same axon, so a "
            "connection between electrodes need not be a synapse."
        )
    if len(twins):
        warn(
            f"{plural(len(twins) // 2, 'pair')} of units fire together within 0.75 ms so "
            "often that "
            "each may be one neuron seen twice, or share an artefact. They are marked as duplicate "
            "in connections.csv, and raise the synchrony."
        )
    strongest = (found if len(found) else table[~table["duplicate"]]).head(_PANELS)
    if len(strongest):
        section.figures.append(_correlograms(spikes, strongest))
    if len(found):
        section.figures.append(
            Figure(
                "Who acts on whom",
                "Each triangle is a connection from the unit of its row to that of its column. A "
                "neuron's own connections should all have one sign.",
                lambda ax: plot.connections(table, ax=ax),
                height=4.4,
            )
        )
        shown = found.drop(columns=["significant", "duplicate"])
        section.tables.append(Table("Connections", shown, "connections.csv"))
    else:
        section.tables.append(
            Table("The pairs nearest to significance", table, "connections.csv", 20)
        )
    section.methods.append(
        f"Putative monosynaptic connections among {len(spikes):,} active units were found by "
        f"{_METHODS[chosen.method]}, at a false discovery rate of {chosen.alpha:g} (Benjamini and "
        "Hochberg 1995)."
    )
    if chosen.trial_shuffles:
        _shuffle_test(work, spikes, section)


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
    rows = -(-len(pairs) // 4)
    return Figure(
        "The strongest correlograms",
        "The target's rate around each spike of the source. A synapse shows as a narrow "
        "peak or dip "
        "a few milliseconds after zero; a broad hump is shared input. "
        + (key if pairs["significant"].any() else "None of these is significant."),
        draw,
        wide=True,
        height=2.2 * rows,
        panels=(rows, 4),
    )


def _shuffle_test(work: Work, spikes: Spikes, section: Section) -> None:
    chosen = work.settings.connections
    if work.trials is None:
        section.notes.append("connections.trial_shuffles needs events, and there are none.")
        return
    within = "condition" if "condition" in work.trials.table else None
    table = connectivity.shuffle_test(
        work.trials.select(units=spikes.ids),
        n_total=chosen.trial_shuffles,
        alpha=chosen.alpha,
        within=within,
        seed=work.settings.seed,
    )
    work.tables["shuffle_test"] = table = work.labelled(table, "source")
    ranked = table.sort_values("p_value", kind="stable")
    section.tables.append(Table("Peaks against shuffled trials", ranked, "shuffle_test.csv", 200))
    section.methods.append(
        f"Correlogram peaks (1 ms bins, lags up to 0.1 s) were tested against up to "
        f"{chosen.trial_shuffles:,} re-pairings of trials{' within conditions' if within else ''}, "
        "matched in their total counts, with sequential stopping (Besag and Clifford 1991)."
    )
