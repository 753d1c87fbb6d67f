"""The recording as the kernel reads it."""

import numpy as np

from lobgym.models.replay.kernel import TABLES
from lobgym.models.replay.parameters import Replay


def build_tables(replay: Replay) -> np.ndarray:
    """Addresses in this process, valid while `replay` lives."""
    events, changes = replay.recording.events, replay.recording.changes
    return np.array([(events.ctypes.data, len(events), changes.ctypes.data, len(changes))], TABLES)
