"""Responses to events: which units respond, when, how strongly and to what.

`baseline` and `response` are half-open windows in seconds from the event, which every trial must
cover. Unless a function says otherwise they default to all the time before the event and all the
time after it. Each unit is judged on the trials in which it was wholly observed.
"""

from ._amplitudes import amplitudes, normalized, regression
from ._change import responsiveness_change
from ._latency import first_spike_latencies, latency, response_probability
from ._population import population_psth, population_response
from ._psth import peak_metrics, psth
from ._responsive import test, zscore_responsive
from ._tuning import tuning

__all__ = [
    "amplitudes",
    "first_spike_latencies",
    "latency",
    "normalized",
    "peak_metrics",
    "population_psth",
    "population_response",
    "psth",
    "regression",
    "response_probability",
    "responsiveness_change",
    "test",
    "tuning",
    "zscore_responsive",
]
