"""The histories that people have, read as a stream of visits."""

from pbooster.history.reader import History, read_history

__all__ = ["History", "read_history"]
