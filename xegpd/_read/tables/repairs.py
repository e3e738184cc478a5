"""What was repaired or left out while reading, counted so that each kind is announced once."""

from typing import SupportsInt

from xegpd._errors import DataWarning, warn


class Repairs:
    """Messages with the fields `count` and `first`, the first case met."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[int, str]] = {}

    def add(self, message: str, count: SupportsInt, first: str = "") -> None:
        if count:
            before, first = self._found.get(message, (0, first))
            self._found[message] = (before + int(count), first)

    def announce(self) -> None:
        for message, (count, first) in self._found.items():
            warn(message.format(count=f"{count:,}", first=first), DataWarning)


def listing(names: list[str], most: int = 8) -> str:
    """Some names, for a message."""
    shown = ", ".join(quoted(name) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def quoted(text: str) -> str:
    """A cell, for a message."""
    return repr(text if len(text) <= 50 else text[:47] + "...")
