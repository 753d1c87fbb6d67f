"""The queue-reactive model's parameters.

The market is projected onto a cell: spread class, burst, depth bin, last mid move, flow bin and imbalance
bin. Tables have a row for each cell and a column for each event on the bid side. The ask side is the mirror
image, so the model has no drift by construction. Every default gives the paper's model.
"""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from lobgym.models.base import Model, NonNegative, Probability, Shares, SizeDistribution
from lobgym.settings import Checked

EVENTS = ("add_1", "add_2", "cancel_1", "cancel_2", "trade", "create", "trade_all", "cancel_all")
ADD_1, ADD_2, CANCEL_1, CANCEL_2, TRADE, CREATE, TRADE_ALL, CANCEL_ALL = range(len(EVENTS))
PAPER_EVENTS = TRADE_ALL  # how many of them the paper has
SPREAD_CLASSES = 2  # one tick, and wider
IMBALANCE_BINS = 21  # at most: 0, and each tenth on either side
EVERY_TENTH = tuple(range(10))
FLOW_EDGES = (0.3, 1.5)  # on either side of 0
FLOW_BINS = 2 * len(FLOW_EDGES) + 1
MAX_DEPTH_BINS = 8
MAX_COMPONENTS = 8
MAX_SIZE_ATOMS = 64
MAX_LAWS = 512
LEVELS = 4

Index = Annotated[int, Field(ge=0)]
Strength = Annotated[float, Field(ge=0, le=100)]
Tau = Annotated[float, Field(ge=0.1, le=1e5)]
Beta = Annotated[float, Field(gt=0, le=10)]
Clip = Annotated[float, Field(ge=1e-3, le=1e6)]
FlowSeconds = Annotated[float, Field(ge=0, le=1e4)]
CellShape = tuple[int, int, int, int, int, int]


def imbalance_bins(edges: tuple[int, ...]) -> np.ndarray:
    """The bin of each imbalance from -10 to 10 tenths, rounded away from 0."""
    tenths = np.arange(IMBALANCE_BINS) - IMBALANCE_BINS // 2
    return len(edges) + np.sign(tenths) * np.searchsorted(edges, np.abs(tenths))


def cell_shape(model: Any) -> CellShape:
    """Of anything with `QR`'s parameters that define the cell."""
    bursts, flows = 2 if model.burst_seconds else 1, FLOW_BINS if model.flow_seconds else 1
    depths, imbalances = len(model.depth_edges) + 1, 2 * len(model.imbalance_edges) + 1
    return SPREAD_CLASSES, bursts, depths, 1 + model.last_move, flows, imbalances


def mirrored(table: np.ndarray) -> np.ndarray:
    """A table over cells, with bids and asks swapped."""
    return table[:, :, :, ::-1, ::-1, ::-1]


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
    m_plus: Strength | None = None
    m_minus: Strength | None = None
    """In place of `m`: after net buying, and after net selling. If they differ, the price drifts."""
    tau: Tau = 50.0
    beta: Beta = 1.5
    """A trade weighs (1 + t/tau)^-beta in the impact state after t seconds."""
    clip: Clip = 2.0
    """The child size, in lots, that `m` was calibrated with."""
    clock: Literal["mixture", "exponential"] = "mixture"
    whole_lots: bool = False
    """Whether queues are rounded up to whole lots before the imbalance is taken, as in the paper."""
    depth_edges: tuple[Shares, ...] = Field((), max_length=MAX_DEPTH_BINS - 1)
    """The total size of the two best queues at which each further depth bin begins."""
    last_move: bool = False
    """Whether the cell includes the direction of the last mid move: down, then up."""
    flow_seconds: FlowSeconds = 0.0
    """The decay time of the trade flow, to which each of other traders' trades adds its sign. If above 0,
    the cell includes the flow's bin."""
    flow_by_size: bool = False
    """Whether a trade adds its signed size in lots to the trade flow, in place of its sign."""
    burst_seconds: Annotated[float, Field(ge=0, le=1e4)] = 0.0
    """If above 0, the cell includes whether the last event came sooner than this after the one before."""
    imbalance_edges: tuple[Annotated[int, Field(ge=0, le=9)], ...] = EVERY_TENTH
    """The absolute imbalance, in tenths, above which each further bin begins."""
    clearing: bool = False
    """Whether emptying the best queue is an event of its own, `trade_all` or `cancel_all`. The size of a
    `trade_all` is the part that exceeds the queue."""
    queue_limits: tuple[Shares, Shares] | None = None
    """For the best queue and the one behind it: a longer queue gets only limit / length of its adds."""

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
    lot_push: float | None = None
    expected_moves: tuple[float, ...] | None = None
    """These two have no effect. Files of format 1 hold them."""

    @property
    def cell_shape(self) -> CellShape:
        """The rows of the tables run over this shape in C order."""
        return cell_shape(self)

    @property
    def event_count(self) -> int:
        """The tables have a column for each of the first so many `EVENTS`."""
        return len(EVENTS) if self.clearing else PAPER_EVENTS

    def both_sides(self, table: tuple[tuple[float, ...], ...]) -> np.ndarray:
        """A table as [spread, burst, depth, move, flow, imbalance, side, event]."""
        bids = np.reshape(table, (*self.cell_shape, self.event_count))
        return np.stack([bids, mirrored(bids)], axis=-2)

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        unused = [
            name
            for name in ("m_plus", "m_minus", "lot_push", "expected_moves")
            if getattr(self, name) is None
        ]
        return {name: value for name, value in dump(self).items() if name not in unused}

    @model_validator(mode="after")
    def _tables_fit_together(self) -> Self:
        cells = int(np.prod(self.cell_shape))
        for name in ("probabilities", "mean_gaps", "mixture_of", "size_law_of"):
            table = getattr(self, name)
            if len(table) != cells or any(len(row) != self.event_count for row in table):
                raise ValueError(f"{name} must have {cells} rows of {self.event_count}, one for each cell")
        if np.max(self.mixture_of) >= len(self.mixtures) or np.max(self.size_law_of) >= len(self.size_laws):
            raise ValueError("mixture_of or size_law_of points past the end of its list")
        if any(len(distribution.sizes) > MAX_SIZE_ATOMS for distribution in self.size_laws):
            raise ValueError(f"each of size_laws needs at most {MAX_SIZE_ATOMS} sizes")
        sized = np.unique(np.array(self.size_law_of)[:, :PAPER_EVENTS])
        if any(min(self.size_laws[place].sizes) < 1 for place in sized):
            raise ValueError("size_laws needs sizes above 0, except for events that clear a queue")
        for name in ("depth_edges", "imbalance_edges"):
            if list(getattr(self, name)) != sorted(getattr(self, name)):
                raise ValueError(f"{name} must rise")
        if not (self.both_sides(self.probabilities).sum(axis=(-1, -2)) > 0).all():
            raise ValueError("probabilities has a cell in which nothing can happen")
        return self

    def without_feedback(self) -> Self:
        return self.replace(m=0.0, m_plus=None, m_minus=None)

    @property
    def strengths(self) -> tuple[float, ...]:
        """The paper's m⁺ and m⁻."""
        return tuple(self.m if given is None else given for given in (self.m_plus, self.m_minus))

    @property
    def symmetric(self) -> bool:
        return len(set(self.strengths)) == 1

    def depth_distributions(self) -> list[SizeDistribution]:
        return list(self.queue_laws)

    @property
    def kept_levels(self) -> int:
        return LEVELS

    @property
    def corrects_microprice(self) -> bool:
        return True

    @property
    def memory_events(self) -> int:
        return 3000
