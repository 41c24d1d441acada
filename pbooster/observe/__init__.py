"""Seeing the household's connections, and grouping them into visits."""
