"""The population across trials: their cosine similarity, and decoding."""

import numpy as np
import pandas as pd

from ... import patterns, plot
from ...core import tables
from ...core.errors import SpikewiseError, listing
from ...core.trials import Trials
from ...evoked.blocks import CONFOUNDED
from ...plot.theme import plain
from ..data import Data
from ..formatting import even_sample
from ..result import Figure, PageTable, Result
from ..section import Given, Section

_MOST_TRIALS = 1000  # in the matrix of similarities, which has no pixels for more
_TIME_BINS = 5  # of the response window, as the figure's caption says


def run(data: Data, given: Given) -> Result:
    result, trials, by = Result(), data.trials, data.condition_column
    if trials is None or len(trials) < 2:
        return result.stopped("Comparing trials needs two or more events (events.source=).")
    if data.has_several_wells:
        query = f"well == {str(data.example.name)!r}"
        return result.stopped(
            "Comparing trials pools the units, and wells are never pooled. Choose one well, as in "
            f"read.select={query!r}."
        )
    trials = data.trials_together
    if trials is None or len(trials) < 2:
        return result.stopped("Comparing trials needs two in which units were observed together.")
    try:
        _add_similarity(result, data, trials)
    except SpikewiseError as error:
        return result.stopped(error)
    if by is None:
        return result.stopped("Decoding needs conditions to tell apart (events.by=).")
    assert data.trials is not None
    if lost := [
        name
        for name in data.trials.table[by].dropna().unique()
        if name not in set(trials.table[by])
    ]:
        result.notes.append(
            f"Not decoded, as the units were not observed together in them: {listing(lost)}."
        )
    try:
        _add_decoding(result, data, trials, by)
    except SpikewiseError as error:
        return result.stopped(f"No decoding: {error}")
    return result


def _add_similarity(result: Result, data: Data, trials: Trials) -> None:
    response, by = data.windows.response, data.condition_column
    shown = trials.select(trials=even_sample(len(trials), _MOST_TRIALS))
    if len(shown) < len(trials):
        result.notes.append(f"Similarity is that of an even sample of {len(shown):,} trials.")
    if by is not None:
        shown = shown.select(trials=np.concatenate(list(tables.groups(shown.table[by]).values())))
    similarity = patterns.trial_similarity(shown.between(*response), np.ptp(response) / _TIME_BINS)
    mean = pd.Series(similarity.values[np.triu_indices(len(shown), 1)]).mean()
    result.add_measures(data.example.name, trial_similarity=mean)
    result.summary = f"The mean cosine similarity of two trials' responses is {mean:.2f}."
    order = f"Trial, by {data.events.by}" if by else "Trial"
    result.figures.append(
        Figure(
            "Similarity of trials",
            "How alike two trials' spike counts are, over the units and five time bins. Squares "
            "along the diagonal are conditions, or stretches of time, with a pattern of their own.",
            lambda ax: plot.matrix(similarity, label="Cosine similarity", ax=ax).set(
                xlabel=plain(order), ylabel=plain(order)
            ),
            height=4.2,
        )
    )


def _add_decoding(result: Result, data: Data, trials: Trials, by: str) -> None:
    chosen, response = data.events, data.windows.response
    found = patterns.decode(
        trials,
        by,
        response=response,
        classifier=chosen.classifier,
        n_permutations=chosen.n_permutations,
        seed=data.seed,
    )
    if found.attrs["design"] == "confounded":
        _withhold_decoding(result, data, found)
        return
    in_blocks = found.attrs["design"] == "blocks"
    result.add_measures(
        data.example.name,
        decoding_accuracy=found.accuracy,
        decoding_chance=found.chance,
        decoding_p_value=found.p_value,
    )
    unseen = "its block" if in_blocks else "it"
    tested = f", p = {found.p_value:.2g}" if chosen.n_permutations else ""
    result.summary += (
        f" From the spike counts, {chosen.by} is decoded correctly in {found.accuracy:.0%} of "
        f"{'the trials of held-out blocks' if in_blocks else 'held-out trials'} "
        f"(chance {found.chance:.0%}{tested})."
    )
    result.figures.append(
        Figure(
            f"Decoding {chosen.by}",
            f"Each trial is classified by a model that never saw {unseen}. Counts on the diagonal "
            "are right; the others show what is mistaken for what.",
            lambda ax: plot.confusion(found, ax=ax),
            height=4.2,
        )
    )
    totals, right = found.confusion.sum(axis=1).to_numpy(), np.diag(found.confusion)
    result.tables["decoding"] = table = pd.DataFrame(
        {
            "condition": found.classes,
            "n_trials": totals,
            "n_right": right,
            "accuracy": right / totals,
            "design": found.attrs["design"],
        }
    )
    result.page_tables.append(PageTable("Decoding by condition", table, "decoding.csv"))
    result.methods.append(_decoding_method(found, len(trials.ids)))


def _decoding_method(found: patterns.Decoding, n_units: int) -> str:
    folds, shuffles = "leave-one-out cross-validation", "label permutations"
    if found.attrs["design"] == "blocks":
        folds = f"each of the {found.attrs['n_blocks']:,} blocks of trials held out in turn"
        shuffles = "permutations of the labels between whole blocks"
    tested = f" and {len(found.null_accuracy):,} {shuffles}" if len(found.null_accuracy) else ""
    penalty = "Its penalty was 1."
    if found.attrs["classifier"] == "ridge_cv":
        penalty = "Its penalty was chosen within each training set by generalised cross-validation."
    return (
        "Conditions were decoded from the spike counts in the response window by a ridge "
        f"classifier ({n_units:,} units, {len(found.trials):,} trials), with {folds}{tested}. "
        f"{penalty}"
    )


def _withhold_decoding(result: Result, data: Data, found: patterns.Decoding) -> None:
    """The usual measures and table, with no number that could be taken for a finding."""
    result.add_measures(
        data.example.name, decoding_accuracy=np.nan, decoding_chance=np.nan, decoding_p_value=np.nan
    )
    result.summary += f" For {data.events.by}, {CONFOUNDED}, so no decoding accuracy is given."
    result.tables["decoding"] = pd.DataFrame(
        {
            "condition": found.classes,
            "n_trials": found.confusion.sum(axis=1).to_numpy(),
            "n_right": np.nan,
            "accuracy": np.nan,
            "design": "confounded",
        }
    )
    result.methods.append("No decoding accuracy is given, as drift alone could produce it.")


SECTION = Section("patterns", "Trial patterns", run)
