"""A scheduler for drones on a network of lanes."""

__version__ = "0.1.0"
