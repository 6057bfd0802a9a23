"""How long work reports on itself. A callback may raise to stop the work."""

from collections.abc import Callable

# What is being done, and the share of it that is finished where that is known.
Progress = Callable[[str, float | None], None]


def silent(text: str, share: float | None) -> None:
    """The progress of work that nobody watches."""
