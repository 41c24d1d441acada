"""Noticing that the settings file was saved."""

from pathlib import Path

from pbooster.config.loader import load_settings
from pbooster.config.settings import Settings
from pbooster.errors import InputError


class ConfigWatch:
    """Holds the settings in force. A bad edit keeps them, and leaves its reason in `error`."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._stamp = self._empty_stamp = self._read_stamp()
        self.settings: Settings = load_settings(path)
        self.error: str | None = None

    def poll(self) -> bool:
        """Read the file again if it was saved. True when that happened, well or badly."""
        stamp = self._read_stamp()
        if stamp == self._stamp:
            return False
        if stamp and not stamp[2] and stamp != self._empty_stamp:
            self._empty_stamp = stamp  # an editor may be half-way through saving
            return False
        self._stamp = stamp
        try:
            self.settings, self.error = load_settings(self.path), None
        except InputError as error:
            self.error = str(error)
        return True

    def _read_stamp(self) -> tuple[int, int, int] | None:
        try:
            status = self.path.stat() if self.path else None
        except OSError:
            return None
        return (status.st_ino, status.st_mtime_ns, status.st_size) if status else None
