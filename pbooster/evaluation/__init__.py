"""Attacks and baselines, run against the planner that the service uses."""
