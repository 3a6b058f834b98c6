"""Bursts of single units and of the whole network, and their statistics.

Each unit detector returns one table, with a row per burst, by unit and then by time: `unit`,
`start` and `stop` (its first and last spike), `n_spikes`, `duration`, and `rate` = (n - 1) /
duration. No burst spans a gap in the recording or two trials. `Trials` add a `trial` column, and
their times are relative.

For network bursts, start with `network_auto`, which has nothing to set.
"""

from ._auto import network_auto
from ._intervals import fixed, max_interval
from ._log_isi import LogISIThreshold, LogISIThresholds, log_isi, log_isi_threshold
from ._network import network, network_isi_n
from ._stats import network_stats, random_fraction, stats
from ._surprise import surprise

__all__ = [
    "LogISIThreshold",
    "LogISIThresholds",
    "fixed",
    "log_isi",
    "log_isi_threshold",
    "max_interval",
    "network",
    "network_auto",
    "network_isi_n",
    "network_stats",
    "random_fraction",
    "stats",
    "surprise",
]
