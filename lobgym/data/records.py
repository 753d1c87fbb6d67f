"""The codes in Databento's records, and the rules that hold for all of its schemas."""

import numpy as np

from lobgym.data.options import listing
from lobgym.data.report import Report
from lobgym.data.table import ASK, BID, Columns
from lobgym.errors import LobgymError

MBP1, MBP10, MBO = 1, 10, 160
SCHEMAS = {"mbo": MBO, "mbp-10": MBP10, "mbp-1": MBP1}
ACTIONS = {letter: code for code, letter in enumerate("ACMRTFN")}
NEW, REMOVE, MODIFY, CLEAR, PRINT, EXECUTE, NOTHING = ACTIONS.values()
UNSIGNED = 2
RECORD_SIDES = {"B": BID, "A": ASK, "N": UNSIGNED}
LAST_FLAG, TOP_OF_BOOK_FLAG, SNAPSHOT_FLAG, GAP_FLAG = 128, 64, 32, 4
_CROSSED_SECONDS = 30
_SILENCE_SECONDS, _SILENCE_GAPS = 240, 1000


def resting_sides(rows: Columns) -> np.ndarray:
    """On a trade the vendor's side is the aggressor's, and ours the one that it hits."""
    return np.where((rows["action"] == PRINT) & (rows["side"] != UNSIGNED), 1 - rows["side"], rows["side"])


def rolls(ids: np.ndarray, source: list[str]) -> np.ndarray:
    """A symbol such as ES.c.0 may pass to another contract at some moment, but never be two at once."""
    rolled = np.append(False, ids[1:] != ids[:-1])
    if rolled.sum() > 1:
        raise LobgymError(
            f"{source[0] if source else 'the table'} holds several instruments under one symbol "
            f"({listing({str(number) for number in np.unique(ids)})}): choose an id with --symbol (symbol=)"
        )
    return rolled


def pauses(events: Columns, report: Report) -> np.ndarray:
    """How many pauses in trading came before each event.

    These schemas mark no halts or breaks. They show as a book that stays crossed while an auction gathers
    orders, or as a gap far longer than the day's others.
    """
    time, crossed = events["time"], events["bid"] >= events["ask"]
    resumed, sound = np.zeros(len(time), bool), np.flatnonzero(~crossed)
    if len(sound) > 1:
        gaps = np.diff(time[sound])
        usual = np.minimum(gaps, _SILENCE_SECONDS).mean()
        crossed_for = time[sound[1:]] - time[sound[:-1] + 1]
        silent = (gaps > _SILENCE_SECONDS) & (gaps > _SILENCE_GAPS * usual)
        resumed[sound[1:]] = (crossed_for > _CROSSED_SECONDS) | silent
    if resumed.any():
        report.note(
            "Long silences and crossed books are taken as pauses in trading: their time does not count."
        )
    return np.cumsum(resumed)
