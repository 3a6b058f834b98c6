"""The population across trials: likeness, and decoding."""

import numpy as np
import pandas as pd

from ... import patterns, plot
from ...core import tables
from ...core.errors import SpikewiseError
from ...core.trials import Trials
from ...plot.theme import plain
from .._content import Figure, NotApplicableError, Section, Table
from .._work import Work
from .responses import conditions, windows

_MOST_TRIALS = 1000  # in the picture of their likeness


def add(work: Work, section: Section) -> None:
    trials = work.trials
    if trials is None or len(trials) < 2:
        raise NotApplicableError("Comparing trials needs two or more events (--events).")
    if len(work.populations) > 1:
        raise NotApplicableError(
            "Comparing trials pools the units, and wells are never pooled. Choose one well, as in "
            f"--select \"well == '{work.example[0]}'\"."
        )
    response, by = windows(work, trials)[1], conditions(trials)
    shown = trials.select(trials=slice(None, None, -(-len(trials) // _MOST_TRIALS)))
    if len(shown) < len(trials):
        section.notes.append(f"The likeness is that of an even sample of {len(shown):,} trials.")
    if by is not None:
        shown = shown.select(trials=np.concatenate(list(tables.groups(shown.table[by]).values())))
    likeness = patterns.trial_similarity(shown.between(*response), np.ptp(response) / 5)
    mean = pd.Series(likeness.values[np.triu_indices(len(shown), 1)]).mean()
    work.measure(lambda *_: {"trial_similarity": mean})
    section.summary = f"The mean likeness (cosine) of two trials' responses is {mean:.2f}."
    order = f"Trial, by {work.settings.events.by}" if by else "Trial"
    section.figures.append(
        Figure(
            "Likeness of trials",
            "How alike two trials' spike counts are, over all units and five time bins. Squares "
            "along the diagonal are conditions, or stretches of time, with a pattern of their own.",
            lambda ax: plot.matrix(likeness, label="Cosine similarity", ax=ax).set(
                xlabel=plain(order), ylabel=plain(order)
            ),
            height=4.2,
        )
    )
    if by is None:
        section.notes.append("Decoding needs conditions to tell apart (--by).")
        return
    try:
        _decode(work, trials, by, section)
    except SpikewiseError as error:
        section.notes.append(f"No decoding: {error}")


def _decode(work: Work, trials: Trials, by: str, section: Section) -> None:
    chosen, response = work.settings.events, windows(work, trials)[1]
    found = patterns.decode(
        trials, by, response=response, n_permutations=chosen.n_permutations, seed=work.settings.seed
    )
    scores = {"accuracy": found.accuracy, "chance": found.chance, "p_value": found.p_value}
    work.measure(lambda *_: {f"decoding_{name}": value for name, value in scores.items()})
    tested = f", p = {found.p_value:.2g}" if chosen.n_permutations else ""
    section.summary += (
        f" From the spike counts, {chosen.by} is told right in {found.accuracy:.0%} of held-out "
        f"trials (chance {found.chance:.0%}{tested})."
    )
    section.figures.append(
        Figure(
            f"Decoding {chosen.by}",
            "Each trial is classified by a model that never saw it. Counts on the diagonal are "
            "right; the others show what is mistaken for what.",
            lambda ax: plot.confusion(found, ax=ax),
            height=4.2,
        )
    )
    totals, right = found.confusion.sum(axis=1).to_numpy(), np.diag(found.confusion)
    work.tables["decoding"] = table = pd.DataFrame(
        {
            "condition": found.classes,
            "n_trials": totals,
            "n_right": right,
            "accuracy": right / totals,
        }
    )
    section.tables.append(Table("Decoding by condition", table, "decoding.csv"))
    shuffles = f" and {chosen.n_permutations:,} label permutations" if chosen.n_permutations else ""
    section.methods.append(
        "Conditions were decoded from the spike counts in the response window by a ridge "
        f"classifier, with leave-one-out cross-validation{shuffles}."
    )
