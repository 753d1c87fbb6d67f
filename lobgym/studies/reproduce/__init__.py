"""The papers' results, measured on lobgym's own engine.

A paper's studies are in the modules `<paper>.py` and `<paper>_*.py`, each listed in its module's `STUDIES`.
"""

import importlib
import pkgutil
from collections.abc import Callable, Sequence

import pandas as pd

from lobgym.errors import unknown, whole_number
from lobgym.files import PathLike
from lobgym.progress import progress_bar
from lobgym.runs.parallel import MAX_WORKERS
from lobgym.studies.report import checked_outputs
from lobgym.studies.reproduce.report import PAPERS, report
from lobgym.studies.reproduce.study import Findings, Run

_MAX_SEED = 2**62  # studies add to it


def reproduce(
    paper: str | None = None,
    quick: bool = False,
    *,
    seed: int = 0,
    workers: int = 1,
    out: PathLike | Sequence[PathLike] | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Measure the papers' claims, and return a row for each.

    The columns are `paper`, `name`, `published`, `ours`, `stderr`, `tolerance`, `passed`, `note`, `kind`
    ("number", "direction" or "check"), `market`, `rules` and `published_stderr`.

    Args:
        paper: "nmzi", "qr", "qr2015" or "hawkes"; by default all four.
        quick: Smaller samples, so wider errors, and without the longest studies.
        workers: Threads. The result does not depend on them.
        out: Files to write: `.html` has the plots too; `.md` and `.csv` have the table.
    """
    if paper is not None and (not isinstance(paper, str) or paper not in PAPERS):
        raise unknown("paper", paper, PAPERS)
    run = Run(
        bool(quick),
        whole_number("seed", seed, 0, _MAX_SEED),
        whole_number("workers", workers, 1, MAX_WORKERS),
    )
    outputs = checked_outputs(out, "html", "markdown", "csv")
    studies = [(name, study) for name in ([paper] if paper else PAPERS) for study in studies_of(name)]
    found = []
    with progress_bar("Reproducing", len(studies), progress) as advance:
        for name, study in studies:
            found.append((name, study(run)))
            advance(1)
    result = report(found, run)
    result.write(outputs)
    return result.table


def studies_of(paper: str) -> list[Callable[[Run], Findings]]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    modules = [importlib.import_module(f"{__name__}.{name}") for name in names if name.split("_")[0] == paper]
    return [study for module in modules for study in getattr(module, "STUDIES", ())]
