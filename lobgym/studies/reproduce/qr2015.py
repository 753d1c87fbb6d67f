"""Huang, Lehalle and Rosenbaum (2015), sections 2 and 3.1: queue sizes, fills and volatility."""

import numpy as np

from lobgym.calibration.qr2015.simulated_stats import SimulatedStats, simulate_stats
from lobgym.models import load_market
from lobgym.models.qr2015.chains import first_two_law
from lobgym.models.qr2015.parameters import QR2015, QUEUES, VARIANTS
from lobgym.studies.fill_probability import fill_probability
from lobgym.studies.reproduce.rows import (
    MSFT,
    Findings,
    Run,
    agrees,
    agrees_on_msft,
    difference,
    holds,
    holds_on_msft,
    panels,
)

MARKET = "qr2015-msft"
_MINUTE = 60.0


def preset(**changes: object) -> QR2015:
    model = load_market(MARKET, changes)
    assert isinstance(model, QR2015)
    return model


def _distance(one: np.ndarray, other: np.ndarray) -> float:
    """Total variation. Either distribution may have mass beyond the sizes shown."""
    return float(1 - np.minimum(one, other).sum())


def intensities(run: Run) -> Findings:
    figure, axes = panels(*(f"Queue {queue + 1}: orders per second" for queue in range(QUEUES)))
    for one, table in zip(axes, preset().independent, strict=True):
        low, high = table.intervals()
        for column, kind in enumerate(("add", "cancel", "trade")):
            one.plot(getattr(table, kind), label=kind)
            one.fill_between(range(len(low)), low[:, column], high[:, column], alpha=0.2)
        one.set(xlabel="queue, in event sizes", ylim=(0, None))
    axes[0].legend()
    first = preset().independent[0]
    rows = [
        holds_on_msft(
            "Trades at a first queue of 8 over those at 1", "falls", first.trade[8] / first.trade[1], below=1
        ),
        holds_on_msft(
            "Cancellations at a first queue of 8 over those at 1",
            "rises",
            first.cancel[8] / first.cancel[1],
            above=1,
        ),
    ]
    return Findings("Intensities", rows, [figure], "Figure 2, from the preset, with 95% intervals.")


def invariant_distributions(run: Run) -> Findings:
    minutes = run.size(quick=2500, full=60_000)
    model, poisson = preset(theta=0), preset(variant="poisson")
    watched, statistics = simulate_stats(model, _MINUTE, minutes, run.seed), model.provenance["statistics"]
    figure, axes = panels(*(f"Queue {queue + 1}" for queue in range(QUEUES)))
    rows = []
    for queue, one in enumerate(axes):
        exact = model.invariant_law(queue)
        distance = _distance(watched.queue_distribution(queue), exact)
        if queue == 0 or not run.quick:  # the deeper queues change too slowly for a quick run
            name = f"Model I, queue {queue + 1}: distance from the closed form"
            rows.append(agrees(name, 0, distance, within=0.01))
        one.bar(range(len(exact)), statistics["queue_laws"][queue], color="0.8", label="MSFT")
        one.plot(exact, label="closed form")
        one.plot(watched.queue_distribution(queue), ".", label="simulated")
        one.plot(poisson.invariant_law(queue), label="Poisson")
        one.set_xlabel("queue, in event sizes")
    axes[0].legend()

    pair = preset(theta=0, variant="IIa")
    joints = first_two_law(pair), simulate_stats(pair, _MINUTE, minutes, run.seed).first_two
    joint, joint_axes = panels("Model IIa, from its generator", "Model IIa, simulated")
    for one, values in zip(joint_axes, joints, strict=True):
        one.imshow(values.T, origin="lower", aspect="auto", vmax=joints[0].max())
        one.set(xlabel="first queue", ylabel="second queue")
    misfit = statistics["first_queue_misfit"]
    rows += [
        agrees(
            "Model IIa, two queues: distance from the exact distribution", 0, _distance(*joints), within=0.02
        ),
        holds_on_msft(
            "Poisson baseline's distance from the data's first queue",
            "large",
            _distance(poisson.invariant_law(0), np.array(statistics["queue_laws"][0])),
            above=0.1,
        ),
        holds(
            "The same distance by the paper's estimator",
            "small",
            misfit["papers_estimator"],
            below=0.1,
            note=f"{MSFT} Measured when the preset was fitted.",
            why="MSFT's price moves every 9 s, too often for a queue to settle, and order sizes vary widely. "
            f"The preset's refined estimator gives {misfit['model']:.2g}, by construction.",
        ),
    ]
    text = f"Figures 3 and 5. Distances are in total variation, over {minutes:,} minutes with θ = 0."
    return Findings("Invariant distributions", rows, [figure, joint], text)


def execution_probabilities(run: Run) -> Findings:
    lot, paths = preset().lot_size, run.size(quick=4000, full=40_000)
    tables = {
        variant: fill_probability(
            preset(theta=0, variant=variant),
            bins=[4 * lot, 8 * lot],
            paths=paths,
            seed=run.seed,
            workers=run.workers,
            own_flow="paper",
        )
        for variant in VARIANTS
    }
    figure, axes = panels(*(f"Opposite queue {size}" for size in ("up to 4", "of 5 to 8", "above 8")))
    for opposite, one in enumerate(axes):
        for variant, table in tables.items():
            line = table.xs(opposite, level="opposite_bin")
            one.errorbar(line["queue_ahead"] / lot, line["probability"], line["stderr"], label=variant)
        one.set(xlabel="queue ahead, in event sizes", ylim=(0, 1.05))
    axes[0].set_ylabel("fill probability")
    axes[0].legend()

    def gain(variant: str, cell: tuple[int, int], over: tuple[int, int]) -> tuple[float, float]:
        one, other = tables[variant].loc[cell], tables["I"].loc[over]
        return one["probability"] - other["probability"], np.hypot(one["stderr"], other["stderr"])

    usual = 1, 1
    rows = [
        holds_on_msft(
            "Fill probability: short queue ahead minus long", "higher", *gain("I", (0, 1), (2, 1)), above=0
        ),
        holds_on_msft(
            "Fill probability: long opposite queue minus short", "higher", *gain("I", (1, 2), (1, 0)), above=0
        ),
        *(
            agrees_on_msft(
                f"Fill probability: Model {variant} minus Model I",
                0,
                *gain(variant, usual, usual),
                within=0.1,
                why="On MSFT a long queue drains the opposite one, which only Model IIb sees.",
            )
            for variant in ("IIa", "IIb")
        ),
        holds_on_msft(
            "Fill probability: Poisson minus Model I", "higher", *gain("poisson", usual, usual), above=0
        ),
    ]
    text = "Figure 9: a bid of one event size, until the mid moves. Models are compared at queues of 5 to 8."
    return Findings("Execution probabilities", rows, [figure], text)


def _volatility(watched: SimulatedStats) -> tuple[float, float]:
    squares = watched.moves**2
    return watched.volatility, squares.std() / len(squares) ** 0.5 / (2 * watched.volatility)


def _eta(watched: SimulatedStats) -> tuple[float, float]:
    return watched.eta, watched.eta * (1 / watched.continuations + 1 / watched.alternations) ** 0.5


def volatility_and_eta(run: Run) -> Findings:
    thetas, reinits = run.size(
        quick=((0.2, 1), (0, 0.5, 1)), full=((0.2, 0.4, 0.7, 1), (0, 0.25, 0.5, 0.75, 1))
    )
    minutes, statistics = run.size(quick=500, full=5000), preset().provenance["statistics"]
    grid = {
        (theta, reinit): simulate_stats(preset(theta=theta, theta_reinit=reinit), _MINUTE, minutes, run.seed)
        for theta in thetas
        for reinit in reinits
    }
    data = {name: statistics[name]["data"] for name in ("volatility_60s_ticks", "eta")}
    figure, axes = panels("Standard deviation of 60 s moves, ticks", "Mean reversion ratio η")
    for one, figure_of, real in zip(axes, (_volatility, _eta), data.values(), strict=True):
        for theta in thetas:
            values, errors = np.transpose([figure_of(grid[theta, reinit]) for reinit in reinits])
            one.errorbar(reinits, values, errors, label=f"θ = {theta}")
        one.axhline(real, color="0.3", linestyle="--", label="MSFT")
        one.set_xlabel("θ_reinit")
    axes[0].legend()

    mechanical, fitted = grid[1, 0], simulate_stats(preset(), _MINUTE, 2 * minutes, run.seed + 1)
    moves = mechanical.continuations + mechanical.alternations
    real_moves = (statistics["continuations"] + statistics["alternations"]) / statistics["minutes"]
    volatility, eta = data.values()
    rows = [
        holds_on_msft(
            "Volatility: θ = 1 minus θ = 0.2, ticks",
            "rises",
            *difference(_volatility(grid[1, 1]), _volatility(grid[0.2, 1])),
            above=0,
        ),
        holds_on_msft(
            "Volatility: θ_reinit = 1 minus 0, ticks",
            "rises",
            *difference(_volatility(grid[1, 1]), _volatility(mechanical)),
            above=0,
        ),
        holds_on_msft(
            "Maximal mechanical volatility over the data's",
            5 / 14,
            *np.divide(_volatility(mechanical), volatility),
            below=0.75,
        ),
        holds_on_msft(
            "η without redraws over the data's", 0.08 / 0.39, *np.divide(_eta(mechanical), eta), below=0.5
        ),
        agrees_on_msft(
            "Price changes without redraws over the data's",
            1,
            moves / minutes / real_moves,
            within=0.3,
            why="The preset's queues are sped up, or Model III could not reach MSFT's volatility.",
        ),
        agrees_on_msft(
            "Fitted 60 s volatility against MSFT's, ticks",
            volatility,
            *_volatility(fitted),
            within=0.2 * volatility,
            errors=0,
        ),
        agrees_on_msft("Fitted η against MSFT's", eta, *_eta(fitted), within=0.2 * eta, errors=0),
    ]
    return Findings("Volatility and η", rows, [figure], f"Figure 10, with {minutes:,} minutes per point.")


STUDIES = [intensities, invariant_distributions, execution_probabilities, volatility_and_eta]
