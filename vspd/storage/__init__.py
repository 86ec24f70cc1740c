"""Durable state and the journal, in SQLite or PostgreSQL."""
