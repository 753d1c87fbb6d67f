"""The episode loop, and the hooks through which it drives a task.

Every episode ends at a target position. Whatever is missing at the deadline is traded with a market order.
"""

from typing import Any

import numpy as np

from lobgym.engine.account import fees
from lobgym.engine.compile.jit import jit, per_model, task_hook
from lobgym.engine.gateway import AT_MARKET, cancel_down_to, send
from lobgym.engine.loop import ENDLESS, NO_THRESHOLD, run
from lobgym.engine.prefetch import prefetch_book, prefetch_head
from lobgym.engine.restart import restart
from lobgym.engine.rng import Record, halves, uniform
from lobgym.engine.signal import current_signal
from lobgym.engine.state import ASK, BID, LATENCY_QUANTILES
from lobgym.envs.luck import foreseen_cost
from lobgym.tasks.observations import observe_market, squash, start_history
from lobgym.tasks.records import DONE, EVENTS, IMBALANCE, RUNNING, STARTING, UPDATE


@task_hook
def begin(plan: Record, episode: Record) -> None:
    """Set `episode.target` and `episode.unit`. Its `sign` and `size` have just been drawn."""


@task_hook
def act(state: Record, tables: Record, tape: np.ndarray, plan: Record, episode: Record, action: Any) -> None:
    """Send the orders that an action stands for."""


@task_hook
def observe(exchange: Record, plan: Record, episode: Record, seen: np.ndarray) -> None:
    """Write the task's own entries of the observation, from `FIRST_OWN_FEATURE` on."""


@task_hook
def reward(exchange: Record, episode: Record) -> Any:
    """The episode's rewards so far, before any risk penalty. A step is paid the change in this."""


@task_hook
def done(exchange: Record, episode: Record) -> Any:
    """Whether the episode is over before its deadline."""


@task_hook
def close(state: Record, tables: Record, tape: np.ndarray, episode: Record) -> None:
    """Trade to the target at the deadline. This default suits a task whose resting orders lead toward it."""
    gap = episode.target - state.exchange.ledger.position
    if gap:
        side, sign = (BID, 1) if gap > 0 else (ASK, -1)
        forced = send(state, tables, tape, side, AT_MARKET, abs(gap), False, sign * episode.target)
        episode.outcome.forced = forced
        cancel_down_to(state, tables, tape, 0)


@task_hook
def report(exchange: Record, plan: Record, episode: Record) -> None:
    """Write the task's own entries of `episode.outcome`, which becomes the last `info`."""


@per_model
def advance(
    states: np.ndarray,
    tables: np.ndarray,
    tape: np.ndarray,
    origin: np.ndarray,
    snapshots: np.ndarray,
    books: np.ndarray,
    plans: np.ndarray,
    episodes: np.ndarray,
    actions: np.ndarray,
    observations: np.ndarray,
    stepping: bool,
) -> tuple[int, float]:
    """Start this market's episodes that wait to start and, if `stepping`, step those that run.

    Returns how many ended and the last reward, which is all that a single environment needs.
    """
    plan, ended, last_reward = plans[0], 0, 0.0
    for place in range(len(states)):
        state, episode, seen = states[place], episodes[place], observations[place]
        exchange = state.exchange
        if episode.market_index != plan.market_index:
            continue
        if place + 2 < len(states):
            prefetch_head(states[place + 2])
            prefetch_book(states[place + 1].exchange)
        if episode.phase == STARTING:
            restart(state, tables[0], tape, episode.key, origin[0], snapshots, books)
            _draw_episode(exchange, plan, episode)
            begin(plan, episode)
            if plan.wake == UPDATE:
                run(state, tables[0], tape, _boundary(plan, 1), 1, NO_THRESHOLD)
            start_history(exchange, episode)
        elif episode.phase == RUNNING and stepping:
            _step(state, tables[0], tape, plan, episode, actions[place])
            ended += episode.phase == DONE
            last_reward = episode.reward
        else:
            continue
        _assign_steps(exchange, plan, episode)
        observe_market(exchange, plan, episode, seen)
        observe(exchange, plan, episode, seen)
        if exchange.rules.signal_deviation > 0.0:
            signal = current_signal(exchange) / exchange.rules.signal_deviation
            seen[len(seen) - 1] = squash(episode.sign * signal)
    return ended, last_reward


@jit
def _boundary(plan: Record, step: int) -> Any:
    return plan.horizon if step >= plan.steps else plan.horizon * step / plan.steps


@jit
def _assign_steps(exchange: Record, plan: Record, episode: Record) -> None:
    """A decision answers for one step. With a longer latency it answers for all until its orders arrive."""
    latency = exchange.rules.latencies[LATENCY_QUANTILES // 2] * exchange.rules.latency_scale
    arrival = int(min((exchange.time + latency) / plan.horizon, 1.0) * plan.steps + 1e-6)
    episode.due_from = min(episode.due_to, plan.steps - 1)
    episode.due_to = min(max(episode.step + 1, arrival, episode.due_to), plan.steps)


@jit
def _draw_episode(exchange: Record, plan: Record, episode: Record) -> None:
    coin, sample = halves(exchange.agent_rng)
    low, high = plan.latency_scales[0], plan.latency_scales[1]
    exchange.rules.latency_scale = low * (high / low) ** uniform(exchange.agent_rng)
    episode.sign = plan.sign if plan.sign else 1 - 2 * (coin & 1)
    episode.size = plan.sizes[0] + ((sample * (plan.sizes[1] - plan.sizes[0] + 1)) >> 32)
    episode.phase, episode.step, episode.last_step, episode.due_to = RUNNING, 0, -1, 0
    episode.reward = episode.score = episode.outcome.risk_penalty = 0.0
    episode.outcome.forced = 0


@per_model
def _step(
    state: Record, tables: Record, tape: np.ndarray, plan: Record, episode: Record, action: Any
) -> None:
    exchange, ledger = state.exchange, state.exchange.ledger
    episode.last_step, decided, held = episode.step, exchange.time, episode.target - ledger.position
    if episode.tracks_luck:
        episode.luck = foreseen_cost(state, tables, episode, held)
    act(state, tables, tape, plan, episode, action)
    since, exposure = exchange.time, (episode.target - ledger.position) / episode.size
    over = done(exchange, episode) or _wait(state, tables, tape, plan, episode)
    gap = episode.target - ledger.position
    squared = (exposure**2 + (gap / episode.size) ** 2) / 2
    in_flight = (held / episode.size) ** 2 * (since - decided)
    penalty = plan.risk_aversion * (in_flight + squared * (exchange.time - since)) / plan.horizon
    if over:
        close(state, tables, tape, episode)
    if episode.tracks_luck:
        episode.luck -= foreseen_cost(state, tables, episode, held)
    score = reward(exchange, episode)
    episode.reward, episode.score = score - episode.score - penalty, score
    episode.outcome.risk_penalty += penalty
    if over or done(exchange, episode):
        episode.phase = DONE
        _sum_up(exchange, episode)
        report(exchange, plan, episode)


@per_model
def _wait(state: Record, tables: Record, tape: np.ndarray, plan: Record, episode: Record) -> bool:
    """Run the market until the agent next decides. Says whether the deadline has come instead."""
    exchange = state.exchange
    if plan.wake == IMBALANCE or plan.wake == EVENTS:
        woken = run(state, tables, tape, plan.horizon, plan.wake_events, plan.wake_threshold)
        episode.step = int(min(exchange.time / plan.horizon, 1.0) * plan.steps)
        return not woken
    episode.step += 1
    while episode.step < plan.steps and _boundary(plan, episode.step + 1) <= exchange.time:
        episode.step += 1  # it passed while the orders were on their way
    run(state, tables, tape, _boundary(plan, episode.step), ENDLESS, NO_THRESHOLD)
    if episode.step == plan.steps or exchange.time > plan.horizon:
        return True
    if plan.wake == UPDATE:
        run(state, tables, tape, _boundary(plan, episode.step + 1), 1, NO_THRESHOLD)
    return False


@jit
def _sum_up(exchange: Record, episode: Record) -> None:
    ledger, outcome = exchange.ledger, episode.outcome
    outcome.filled = ledger.taken + ledger.made
    outcome.spread_cost_ticks = ledger.spread_paid / (2 * episode.unit)
    outcome.fee_cost_ticks = fees(exchange) / episode.unit
    outcome.drift_cost_ticks = 0.0 - episode.score - outcome.spread_cost_ticks - outcome.fee_cost_ticks
    outcome.races_lost, outcome.aggressive_orders = ledger.races_lost, ledger.aggressive_orders
