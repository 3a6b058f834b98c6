"""The base that every analysis stands on. Internal: use the names that `spikewise` exports."""
