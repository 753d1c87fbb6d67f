"""The queue-reactive model's parameters.

The book is projected onto a cell: spread class, depth bin, last mid move and imbalance bin. Tables have a row
for each cell and a column for each event on the bid side. The ask side is the mirror image, so the model
has no drift by construction.
"""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from lobgym.models.base import Model, NonNegative, Probability, Shares, SizeDistribution
from lobgym.settings import Checked

EVENTS = ("add_1", "add_2", "cancel_1", "cancel_2", "trade", "create")
ADD_1, ADD_2, CANCEL_1, CANCEL_2, TRADE, CREATE = range(len(EVENTS))
SPREAD_CLASSES = 2  # one tick, and wider
IMBALANCE_BINS = 21
MAX_DEPTH_BINS = 8
MAX_COMPONENTS = 8
MAX_SIZE_ATOMS = 64
MAX_LAWS = 512
LEVELS = 4
QUEUE_NODES = 9

Index = Annotated[int, Field(ge=0)]
Strength = Annotated[float, Field(ge=0, le=100)]
Tau = Annotated[float, Field(ge=0.1, le=1e5)]
Beta = Annotated[float, Field(gt=0, le=10)]
Clip = Annotated[float, Field(ge=1e-3, le=1e6)]


class Mixture(Checked):
    """Gaussian components of log10 of a gap in seconds. It gives the shape; `mean_gaps` gives the scale."""

    weights: tuple[Probability, ...] = Field(min_length=1, max_length=MAX_COMPONENTS)
    means: tuple[Annotated[float, Field(ge=-12, le=6)], ...]
    deviations: tuple[Annotated[float, Field(ge=0, le=4)], ...]

    @model_validator(mode="after")
    def _is_a_mixture(self) -> Self:
        if not len(self.weights) == len(self.means) == len(self.deviations) or not sum(self.weights):
            raise ValueError("a mixture needs as many means and deviations as weights, and a weight above 0")
        return self


class QR(Model):
    """`lot_size` is the median event size at the best price: the unit of V in the impact state."""

    kind: ClassVar[str] = "qr"

    m: Strength = 0.0
    """How strongly the impact state tilts trades against itself."""
    tau: Tau = 50.0
    beta: Beta = 1.5
    """A trade weighs (1 + t/tau)^-beta in the impact state after t seconds."""
    clip: Clip = 2.0
    """The child size, in lots, that `m` was calibrated with."""
    lot_push: Annotated[float, Field(ge=1e-9, le=1e6)] = 1.0
    """Ticks by which a lot, traded in such clips, moves the price without feedback. See `expected_moves`."""
    clock: Literal["mixture", "exponential"] = "mixture"
    whole_lots: bool = False
    """Whether queues are rounded up to whole lots before the imbalance is taken, as in the paper."""
    depth_edges: tuple[Shares, ...] = Field((), max_length=MAX_DEPTH_BINS - 1)
    """The total size of the two best queues at which each further depth bin begins."""
    last_move: bool = False
    """Whether the cell includes the direction of the last mid move: down, then up."""

    probabilities: tuple[tuple[NonNegative, ...], ...]
    """[cell, event]. A cell's row and its mirror image's row are normalised together."""
    mean_gaps: tuple[tuple[Annotated[float, Field(ge=1e-7, le=1e5)], ...], ...]
    """[cell, event]: the mean wait before that event, in seconds."""
    mixture_of: tuple[tuple[Index, ...], ...]
    size_law_of: tuple[tuple[Index, ...], ...]
    """[cell, event]: places in `mixtures` and `size_laws`."""
    mixtures: tuple[Mixture, ...] = Field(min_length=1, max_length=MAX_LAWS)
    size_laws: tuple[SizeDistribution, ...] = Field(min_length=1, max_length=MAX_LAWS)
    queue_laws: tuple[SizeDistribution, ...] = Field(min_length=LEVELS, max_length=LEVELS)
    """The stationary queue at the best price and at each tick behind it."""
    expected_moves: tuple[Annotated[float, Field(ge=-100, le=100)], ...] = ()
    """[spread class, bid node, ask node], flattened: the ticks that the mid has yet to move, on average and
    without feedback, if its last move was up. Where they are given, `own_flow="linear"` counts an own trade
    as the lots that would usually move the expected price as far."""

    @property
    def queue_nodes(self) -> np.ndarray:
        """The sizes of a best queue between which `expected_moves` is interpolated, in their logarithm."""
        return max(self.queue_laws[0].mean, 1) * 2.0 ** (np.arange(QUEUE_NODES) - 6)

    @property
    def cell_shape(self) -> tuple[int, int, int, int]:
        """The rows of the tables run over this shape in C order."""
        return SPREAD_CLASSES, len(self.depth_edges) + 1, 1 + self.last_move, IMBALANCE_BINS

    def both_sides(self, table: tuple[tuple[float, ...], ...]) -> np.ndarray:
        """A table as [spread, depth, move, imbalance, side, event]."""
        bids = np.reshape(table, (*self.cell_shape, len(EVENTS)))
        return np.stack([bids, bids[:, :, ::-1, ::-1]], axis=-2)

    @model_validator(mode="after")
    def _tables_fit_together(self) -> Self:
        cells = int(np.prod(self.cell_shape))
        for name in ("probabilities", "mean_gaps", "mixture_of", "size_law_of"):
            table = getattr(self, name)
            if len(table) != cells or any(len(row) != len(EVENTS) for row in table):
                raise ValueError(f"{name} must have {cells} rows of {len(EVENTS)}, one for each cell")
        if np.max(self.mixture_of) >= len(self.mixtures) or np.max(self.size_law_of) >= len(self.size_laws):
            raise ValueError("mixture_of or size_law_of points past the end of its list")
        if any(
            len(distribution.sizes) > MAX_SIZE_ATOMS or min(distribution.sizes) < 1
            for distribution in self.size_laws
        ):
            raise ValueError(f"each of size_laws needs at most {MAX_SIZE_ATOMS} sizes, all above 0")
        if len(self.expected_moves) not in (0, SPREAD_CLASSES * QUEUE_NODES**2):
            raise ValueError(
                f"expected_moves must be empty or hold {SPREAD_CLASSES * QUEUE_NODES**2} numbers"
            )
        if list(self.depth_edges) != sorted(self.depth_edges):
            raise ValueError("depth_edges must rise")
        if not (self.both_sides(self.probabilities).sum(axis=(-1, -2)) > 0).all():
            raise ValueError("probabilities has a cell in which nothing can happen")
        return self

    def without_feedback(self) -> Self:
        return self.replace(m=0.0)

    def depth_distributions(self) -> list[SizeDistribution]:
        return list(self.queue_laws)

    @property
    def kept_levels(self) -> int:
        return LEVELS

    @property
    def memory_events(self) -> int:
        return 3000
