"""What the report's columns are called in words, and their physical units."""

# One value for each well or recording, in the order in which pages compare them.
COMPARED = {
    "mean_active_rate": "Rate of active units",
    "n_active": "Active units",
    "bursts_per_minute": "Bursts per active unit",
    "burst_duration": "Burst duration",
    "burst_fraction": "Share of spikes in bursts",
    "network_bursts_per_minute": "Network bursts",
    "mean_sttc": "Synchrony (mean STTC)",
    "responsive_fraction": "Share of units that respond",
}

UNITS = {
    **dict.fromkeys(
        (
            *("rate", "total_rate", "mean_rate", "mean_active_rate", "burst_rate"),
            *("baseline_rate", "response_rate", "effect"),
        ),
        "Hz",
    ),
    **dict.fromkeys(
        (
            *("start", "stop", "peak", "duration", "mean_isi", "median_isi", "burst_duration"),
            *(
                "burst_gap",
                "network_burst_duration",
                "avalanche_bin_size",
                "lag",
                "latency",
                "fwhm",
            ),
        ),
        "s",
    ),
    "bursts_per_minute": "1/min",
    "network_bursts_per_minute": "1/min",
    "drift": "spikes/trial",
}


def with_unit(text: str, column: str) -> str:
    return f"{text} ({UNITS[column]})" if column in UNITS else text


def label(measure: str) -> str:
    """A compared measure as an axis label."""
    return with_unit(COMPARED[measure], measure)
