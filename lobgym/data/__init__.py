"""Market data in and out: every source becomes the one event table."""

from lobgym.data.locate import sources
from lobgym.data.reader import read, sessions
from lobgym.data.table import depth_of, group_trades, tick_size_of

__all__ = ["depth_of", "group_trades", "read", "sessions", "sources", "tick_size_of"]
