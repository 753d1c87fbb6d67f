"""What `lobgym.replay` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn
from weakref import WeakValueDictionary

import numpy as np

from lobgym.errors import LobgymError
from lobgym.files import PathLike
from lobgym.models.base import Model, SizeDistribution
from lobgym.models.replay.encoding import CHANGE, EVENT

if TYPE_CHECKING:
    import pandas as pd

_RECORDINGS: "WeakValueDictionary[str, Recording]" = WeakValueDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """The encoded events. A process holds each recording once, however it is copied or unpickled."""

    fingerprint: str
    events: np.ndarray
    changes: np.ndarray

    def __reduce__(self) -> tuple[Any, ...]:
        return held_once, (self.fingerprint, self.events.view(np.uint8), self.changes.view(np.uint8))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Recording":
        return self


def held_once(fingerprint: str, events: np.ndarray, changes: np.ndarray) -> Recording:
    return _RECORDINGS.setdefault(
        fingerprint, Recording(fingerprint, events.view(EVENT), changes.view(CHANGE))
    )


class Replay(Model):
    """Recorded data as a market. Its clock counts seconds from the first event, through all sessions."""

    kind: ClassVar[str] = "replay"

    recording: Any
    levels: int
    """How many prices of each side the data shows."""
    spans: tuple[tuple[str | None, float, float, float], ...]
    """Each session's date, first and last time of day, and first time on the clock."""
    stretches: tuple[tuple[float, float], ...]
    """The ranges of the clock, each inside a session, in which both sides are quoted."""
    scales: dict[str, float]
    deep_queue: SizeDistribution
    """The shares at a tick past the recorded depth."""

    @property
    def duration(self) -> float:
        """The clock at the last event."""
        return float(self.recording.events["time"][-1])

    def sessions(self) -> "pd.DataFrame":
        """A row per session: `date`, `first` and `last` (seconds after midnight), and `clock` at `first`."""
        import pandas as pd

        return pd.DataFrame(self.spans, columns=["date", "first", "last", "clock"])

    def time_of_day(self, clock: Any) -> Any:
        """The data's own time, in seconds after midnight, at one or more times on the replay's clock."""
        firsts, clocks = np.array([(first, clock) for _, first, _, clock in self.spans]).T
        session = np.maximum(np.searchsorted(clocks, clock, "right") - 1, 0)
        return firsts[session] + (clock - clocks[session])

    def depth_distributions(self) -> list[SizeDistribution]:
        return [self.deep_queue]

    @property
    def opening_time(self) -> float:
        return self.spans[0][1]

    @cached_property
    def fingerprint(self) -> str:
        return str(self.recording.fingerprint)

    def replace(self, /, **changes: Any) -> "Replay":
        if changes:
            raise LobgymError(f"a replay has no parameters to change, so it cannot take {', '.join(changes)}")
        return self

    def save(self, path: PathLike) -> NoReturn:
        raise LobgymError("a replay has no market file: keep the data, and call lobgym.replay on it again")

    def __repr__(self) -> str:
        return f"<replay of {self.provenance['description']}>"

    __str__ = __repr__
