"""Networks, trips, messages and stored state: validated once, in integer milliseconds."""
