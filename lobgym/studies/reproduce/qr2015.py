"""Huang, Lehalle and Rosenbaum (2015), sections 2 and 3.1: queue sizes, fills and volatility."""

import math

import numpy as np

from lobgym.calibration.qr2015.intensities import rescaled
from lobgym.calibration.qr2015.simulated_stats import SimulatedStats, simulate_stats
from lobgym.models.qr2015.chains import first_queues_law, first_two_law
from lobgym.models.qr2015.parameters import QUEUES, VARIANTS
from lobgym.studies.fill_probability import fill_probability
from lobgym.studies.reproduce.rows import Estimate, Setting, estimate, ratio, rounded
from lobgym.studies.reproduce.study import Findings, Run, panels

MARKET = "qr2015-msft"
_ALONE, _POSTING = Setting(MARKET), Setting(MARKET, {"own_flow": "paper"})
_MINUTE = 60.0
_REPEATS = 8


def single_queues(run: Run) -> Findings:
    model, poisson = run.model(MARKET), run.model(MARKET, variant="poisson")
    rates, axes = panels(*(f"Queue {queue + 1}: orders per second" for queue in range(QUEUES)))
    for one, table in zip(axes, model.independent, strict=True):
        low, high = table.intervals()
        for column, kind in enumerate(("add", "cancel", "trade")):
            one.plot(getattr(table, kind), label=kind)
            one.fill_between(range(len(low)), low[:, column], high[:, column], alpha=0.2)
        one.set(xlabel="queue, in event sizes", ylim=(0, None))
    axes[0].legend()
    sizes, axes = panels(*(f"Queue {queue + 1}: share of the time" for queue in range(QUEUES)))
    for queue, (one, real) in enumerate(zip(axes, model.provenance["statistics"]["queue_laws"], strict=True)):
        one.bar(range(len(real)), real, color="0.8", label="MSFT")
        one.plot(model.invariant_law(queue), label="Model I")
        one.plot(poisson.invariant_law(queue), label="Poisson")
        one.set_xlabel("queue, in event sizes")
    axes[0].legend()
    text = "Figures 2 and 3, with 95% intervals. They show what was fitted, so they have no rows."
    return Findings("Intensities and queue sizes", [], [rates, sizes], text)


def joint_distributions(run: Run) -> Findings:
    minutes, moving = run.size(quick=100, full=2000), run.model(MARKET, variant="IIb")
    data = moving.provenance["statistics"]
    real = np.array(data["first_queues_law"])

    def sample(minutes: int, repeat: int) -> np.ndarray:
        joint = simulate_stats(moving, _MINUTE, minutes, 2 * _REPEATS * run.seed + repeat).first_queues
        return _capped((joint + joint.T) / 2, len(real))

    fixed = _capped(first_queues_law(moving), len(real))
    simulated = [sample(minutes, repeat) for repeat in range(_REPEATS)]
    distances = np.array([_distance(one, real) for one in (fixed, *simulated)])
    hours = (sample(round(data["minutes"]), _REPEATS + repeat) for repeat in range(_REPEATS))
    noise = np.mean([_distance(one, np.mean(simulated, axis=0)) for one in hours])
    why = (
        "The preset's limit order rates are fitted to the data's queue sizes at a fixed reference price, "
        f"which favours Model IIb. The distances are {distances[1:].mean():.2f} and {distances[0]:.2f}, and "
        f"a sample as short as the data is {noise:.2f} from its own model."
    )
    closer, name = (
        estimate(distances[1:] / distances[0]),
        "Distance from the data's first queues: Model III over IIb",
    )
    rows = [_ALONE.holds(name, "closer", closer, below=1, why=why)]
    pairs, axes = panels("MSFT", "Model IIb, from its generator", "Model III on IIb, simulated")
    for one, values in zip(axes, (real, fixed, np.mean(simulated, axis=0)), strict=True):
        shown = one.imshow(values.T, origin="lower", vmin=0, vmax=real.max())
        one.set(xlabel="first bid queue", ylabel="first ask queue", xticks=range(0, len(real), 5))
        one.set_yticks(one.get_xticks())
        one.grid(False)
    pairs.colorbar(shown, label="share of the time")
    two, (one,) = panels("Model IIa, from its generator")
    two.colorbar(
        one.imshow(first_two_law(moving).T, origin="lower", aspect="auto"), label="share of the time"
    )
    one.set(xlabel="first queue", ylabel="second queue")
    one.grid(False)
    text = (
        f"Figures 7, 8 and 5. Queues are in event sizes, and {len(real) - 1} stands for that or more. "
        "Distances are in total variation. The standard errors leave out the data's."
    )
    return Findings("Joint distributions", rows, [pairs, two], text)


def _capped(joint: np.ndarray, sizes: int) -> np.ndarray:
    starts = np.arange(sizes)
    return np.add.reduceat(np.add.reduceat(joint, starts, axis=0), starts, axis=1)


def _distance(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.abs(one - other).sum() / 2)


def execution_probabilities(run: Run) -> Findings:
    lot, paths = run.model(MARKET).lot_size, run.size(quick=4000, full=100_000)
    tables = {
        variant: fill_probability(
            run.model(MARKET, theta=0, variant=variant),
            bins=[4 * lot, 8 * lot],
            paths=paths,
            seed=len(VARIANTS) * run.seed + place,
            workers=run.workers,
            own_flow="paper",
        )
        for place, variant in enumerate(VARIANTS)
    }
    figure, axes = panels(*(f"Opposite queue {size}" for size in ("up to 4", "of 5 to 8", "above 8")))
    for opposite, one in enumerate(axes):
        for variant, table in tables.items():
            line = table.xs(opposite, level="opposite_bin")
            one.errorbar(line["queue_ahead"] / lot, line["probability"], line["stderr"], label=variant)
        one.set(xlabel="queue ahead, in event sizes", ylim=(0, 1.05))
    axes[0].set_ylabel("fill probability")
    axes[0].legend()

    usual = {
        name: (table.at[(1, 1), "probability"], table.at[(1, 1), "stderr"]) for name, table in tables.items()
    }
    over_first = {name: ratio(one, usual["I"]) for name, one in usual.items()}  # type: ignore[arg-type]
    rows = [
        _POSTING.near(
            "Fill probability: Model IIb over Model I",
            "similar",
            1,
            over_first["IIb"],
            why="On MSFT a long queue drains the opposite one, which only Model IIb sees.",
        ),
        _POSTING.holds("Fill probability: Poisson over Model I", "higher", over_first["poisson"], above=1),
    ]
    text = (
        "Figure 9: a bid of one event size, until the mid moves, with θ = 0. The rows are for queues of 5 to "
        "8. Model IIa has Model I's first queues, so it agrees by construction."
    )
    return Findings("Execution probabilities", rows, [figure], text)


def _volatility(watched: SimulatedStats) -> Estimate:
    squares = watched.moves**2
    return watched.volatility, squares.std() / len(squares) ** 0.5 / (2 * watched.volatility)


def _eta(continuations: int, alternations: int) -> Estimate:
    eta = continuations / (2 * alternations)
    return eta, eta * math.sqrt(1 / continuations + 1 / alternations)


def volatility_and_eta(run: Run) -> Findings:
    thetas, reinits = run.size(quick=((0.2, 1), (0, 1)), full=((0.2, 0.4, 0.7, 1), (0, 0.25, 0.5, 0.75, 1)))
    minutes, data = run.size(quick=500, full=5000), run.model(MARKET).provenance["statistics"]
    models = {
        (theta, reinit): run.model(MARKET, theta=theta, theta_reinit=reinit)
        for theta in thetas
        for reinit in reinits
    }
    grid = {place: simulate_stats(model, _MINUTE, minutes, run.seed) for place, model in models.items()}
    volatilities = {place: _volatility(one) for place, one in grid.items()}
    etas = {place: _eta(one.continuations, one.alternations) for place, one in grid.items()}
    real = data["volatility_60s_ticks"]["data"]
    real_volatility = real, real / math.sqrt(2 * data["minutes"])  # as if its moves were normal
    real_eta = _eta(data["continuations"], data["alternations"])
    figure, axes = panels("Standard deviation of 60 s moves, ticks", "Mean reversion ratio η")
    for one, found, (level, _) in zip(axes, (volatilities, etas), (real_volatility, real_eta), strict=True):
        for theta in thetas:
            values, errors = np.transpose([found[theta, reinit] for reinit in reinits])
            one.errorbar(reinits, values, errors, label=f"θ = {theta}")
        one.axhline(level, color="0.3", linestyle="--", label="MSFT")
        one.set_xlabel("θ_reinit")
    axes[0].legend()

    def price_changes(watched: SimulatedStats) -> Estimate:
        ours, theirs = (
            watched.continuations + watched.alternations,
            data["continuations"] + data["alternations"],
        )
        rates = (
            (count / time, count**0.5 / time) for count, time in ((ours, minutes), (theirs, data["minutes"]))
        )
        return ratio(*rates)

    slower = simulate_stats(rescaled(models[1, 0], pace=1 / data["pace"]), _MINUTE, minutes, run.seed)
    sped_up = (
        f"The preset's queues are sped up {data['pace']:.1f} times, or Model III could not reach MSFT's "
        f"volatility. At the data's pace, the volatility is {slower.volatility / real:.2f} of the data's, "
        f"and price changes are {price_changes(slower)[0]:.2f} times as frequent."
    )
    volatility, published = ratio(volatilities[1, 0], real_volatility), ratio(rounded(5, 1), rounded(14, 1))
    another_stock = (
        f"The number is France Telecom's. MSFT's own η is higher too: {real_eta[0]:.2f} against 0.39."
    )
    parts = [
        _ALONE.holds("Volatility over the data's", "lower", volatility, below=1),
        _ALONE.holds("η over the data's", "lower", ratio(etas[1, 0], real_eta), below=1),
    ]
    rows = [
        _ALONE.number("Mechanical volatility over the data's", published, volatility, sped_up),
        _ALONE.number("Mechanical η", rounded(0.08, 0.01), etas[1, 0], another_stock),
        _ALONE.all_of("Mechanical volatility and η are below the data's", parts),
        _ALONE.near(
            "Mechanical price changes over the data's", "close", 1, price_changes(grid[1, 0]), sped_up
        ),
    ]
    text = f'Figure 10, with {minutes:,} minutes per point. "Mechanical" means θ = 1 and θ_reinit = 0.'
    return Findings("Volatility and η", rows, [figure], text)


STUDIES = [single_queues, joint_distributions, execution_probabilities, volatility_and_eta]
