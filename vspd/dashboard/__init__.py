"""The live dashboard, the read-only JSON API, and the replay report that shares their page."""
