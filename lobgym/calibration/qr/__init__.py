"""The fitter of the queue-reactive model with races and impact feedback."""

import math

from lobgym.calibration.qr.counts import count_events, measure_scales, quantiles
from lobgym.calibration.qr.mixtures import latency_mode
from lobgym.calibration.qr.tables import estimate, median_sizes
from lobgym.calibration.qr.transitions import Projection
from lobgym.calibration.source import Source
from lobgym.models.qr.parameters import QR
from lobgym.settings import checked


def fit(source: Source, *, method: str = "refined", m: float = 0.0, components: int | None = None) -> QR:
    recipe = method == "paper"
    scales = measure_scales(source)
    survey = source.survey
    survey.require("qr", events=2000, trades=30, levels=2, spread=(0, 1.6), widest=4)
    edges = () if recipe else sorted(set(quantiles(scales.depths.loc[0], [0.2, 0.4, 0.6, 0.8]).tolist()))
    projection = Projection(median_sizes(scales)[0], recipe, tuple(edges), not recipe)
    counts = count_events(source, projection, recipe)
    tables, bic = estimate(scales, counts, projection.shape, recipe, components or (5 if recipe else None))
    statistics = {
        "events": int(counts.events.sum()),
        "bic": bic,
        "latency": latency_mode(counts.gaps.sum((0, 1))),
    }
    parameters = {"tick_size": survey.tick_size, "price": survey.price, "m": m, **vars(projection), **tables}
    return checked(
        QR, parameters | {"provenance": {"method": method, "statistics": statistics}}, "qr parameter"
    )
