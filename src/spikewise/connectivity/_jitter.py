"""Correlogram peaks against interval jitter."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from ..ccg.engine import Block, Engine
from ..core import checks
from ..core.arguments.quantities import in_seconds
from ..core.errors import warn
from ..core.observed.parts import PairPart, pair_parts
from ..core.progress import Progress
from ..core.spikes import Spikes
from ..core.threads import imap
from ._monte_carlo import (
    Advance,
    Examined,
    Procedure,
    highest,
    judge_peaks,
    observe,
    on_evident_grid,
)
from ._pattern_jitter import PatternRule, swept
from .pairs import chosen_pairs, pair_table

# Spikes from which one surrogate is spread over the threads. Smaller ones run side by side.
_LARGE_DRAW = 500_000
# Seconds. Spikes this close move together, or those within a window if that is shorter.
_HISTORY = 0.01
_FEWEST_SAMPLES = 2  # in a window


@in_seconds("window", "bin_size", "max_lag", "lag_range", "fwhm_range")
def jitter_test(
    spikes: Spikes,
    window: float = 0.01,
    *,
    pairs: Any = None,
    bin_size: float = 0.001,
    max_lag: float = 0.1,
    normalize: str = "corrcoef",
    lag_range: checks.Window | None = None,
    fwhm_range: checks.Window | None = None,
    min_prominence: float | None = None,
    n_screen: int = 200,
    n_total: int | None = None,
    sequential: bool = True,
    alpha: float = 0.05,
    seed: checks.Seed = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Test each pair's correlogram peak for timing finer than `window` seconds. Needs no trials.

    Each surrogate places the spikes anew within fixed windows (Amarasingham et al. 2012), which
    keeps all rate changes slower than that. Spikes of a unit that are up to 10 ms apart move
    together, and no others come that close (pattern jitter; Harrison and Geman 2009), so each unit
    keeps its bursts and its refractory period. On a sample grid, stated or evident, they move by
    whole samples. The other arguments and the table are those of `shuffle_test`.

    Examples
    --------
    >>> import spikewise as sw
    >>> leader = sw.simulate.poisson(1, 60.0, seed=0)[0]
    >>> spikes = sw.Spikes({"a": leader, "b": leader + 0.003})
    >>> jitter_test(spikes, n_total=99, seed=0)[["lag", "p_value"]]
         lag  p_value
    0  0.003     0.01
    """
    procedure = Procedure(
        lag_range, fwhm_range, min_prominence, n_screen, n_total, sequential, alpha
    )
    checks.positive(window, "window")
    engine = Engine.of(spikes, bin_size, max_lag, normalize)
    chosen, rng = chosen_pairs(spikes, pairs), checks.generator(seed)

    def examine(shared: PairPart) -> Examined:
        _, own, part = shared
        whole = on_evident_grid(engine.on(part.store))
        rate = whole.lags.sample_rate or 0.0
        if 0 < rate * window < _FEWEST_SAMPLES:
            warn(
                f"The spikes lie on a grid of {1 / rate:.3g} s, so window={window:g} leaves them "
                f"little or no room to move. Use window={_FEWEST_SAMPLES / rate:.3g} or more."
            )
        rule = PatternRule(
            float(window), float(min(window, _HISTORY)), float(rate), whole.store.tol
        )
        hub = replace(whole, store=swept(whole.store, rule, rng, backwards=True))

        def null(rows: np.ndarray, count: int, advance: Advance) -> np.ndarray:
            needed, positions = hub.narrowed(own[rows])

            def draw(own_seed: int) -> np.ndarray:
                peaks = np.empty(len(rows))

                def reduce(block: Block) -> None:
                    peaks[block.pairs] = highest(block.values[0])

                moved = swept(needed.store, rule, np.random.default_rng(own_seed))
                surrogate = replace(needed, store=moved)
                surrogate.run(positions, surrogate.identity, reduce)
                return peaks

            run_all = imap if len(needed.store.times) < _LARGE_DRAW else map
            drawn = []
            for peaks in run_all(draw, rng.integers(2**63, size=count).tolist()):
                drawn.append(peaks)
                advance(len(rows))
            return np.array(drawn)

        return Examined(shared.rows, observe(whole, own), null)

    parts = map(examine, pair_parts(spikes, chosen))
    table = pair_table(spikes, chosen, judge_peaks(parts, len(chosen), procedure, progress))
    table.attrs.update(engine.attrs, **asdict(procedure), window=window)
    return table
