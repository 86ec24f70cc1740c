"""What a replay shows: summaries, comparisons and sweeps of the settings."""
