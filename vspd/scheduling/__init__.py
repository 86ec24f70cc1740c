"""Reservations, insertion, clearance and the engine. No I/O, no clock, no randomness."""
