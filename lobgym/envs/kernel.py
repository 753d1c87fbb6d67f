"""The course of an episode. Either task ends at a target position, and is paid its gain at the mid."""

from typing import Any

import numpy as np

from lobgym.engine.draws import Record, halves, uniform
from lobgym.engine.gateway import AT_MARKET, send
from lobgym.engine.jit import jit, per_model
from lobgym.engine.ladder import twice_mid
from lobgym.engine.loop import ENDLESS, NO_THRESHOLD, run
from lobgym.engine.own_orders import fees, wealth
from lobgym.engine.restart import restart
from lobgym.engine.signal import current_signal
from lobgym.engine.state import ASK, BID
from lobgym.envs.features import describe_market, forget, squash
from lobgym.envs.holding import describe_position, take
from lobgym.envs.records import DONE, EVENTS, IMBALANCE, RUNNING, STARTING, UPDATE
from lobgym.envs.working import describe_order, trim, work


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
    """Start this lane's episodes that wait to start and, if `stepping`, step those that run.

    Returns how many ended and the last reward, which is all that a single environment needs.
    """
    plan, ended, reward = plans[0], 0, 0.0
    for place in range(len(states)):
        state, episode, seen = states[place], episodes[place], observations[place]
        exchange = state.exchange
        if episode.lane != plan.lane:
            continue
        if episode.phase == STARTING:
            restart(state, tables[0], tape, episode.key, origin[0], snapshots, books)
            _draw_task(exchange, plan, episode)
            if plan.wake == UPDATE:
                run(state, tables[0], tape, _boundary(plan, 1), 1, NO_THRESHOLD)
            forget(exchange, episode)
        elif episode.phase == RUNNING and stepping:
            _step(state, tables[0], tape, plan, episode, actions[place])
            ended += episode.phase == DONE
            reward = episode.reward
        else:
            continue
        describe_market(exchange, plan, episode, seen)
        if plan.trading:
            describe_position(exchange, plan, episode, seen)
        else:
            describe_order(exchange, plan, episode, seen)
        if exchange.rules.signal_deviation > 0.0:
            signal = current_signal(exchange) / exchange.rules.signal_deviation
            seen[len(seen) - 1] = squash(episode.sign * signal)
    return ended, reward


@jit
def _boundary(plan: Record, step: int) -> Any:
    return plan.horizon if step >= plan.steps else plan.horizon * step / plan.steps


@jit
def _draw_task(exchange: Record, plan: Record, episode: Record) -> None:
    coin, luck = halves(exchange.agent_draws)
    low, high = plan.latency_scales[0], plan.latency_scales[1]
    exchange.rules.latency_scale = low * (high / low) ** uniform(exchange.agent_draws)
    episode.sign = plan.sign if plan.sign else 1 - 2 * (coin & 1)
    episode.size = plan.sizes[0] + ((luck * (plan.sizes[1] - plan.sizes[0] + 1)) >> 32)
    episode.target = 0 if plan.trading else episode.sign * episode.size
    episode.unit = plan.lot if plan.trading else episode.size
    episode.phase, episode.step = RUNNING, 0
    episode.reward = episode.score = episode.outcome.risk_penalty = 0.0
    episode.outcome.forced = 0


@per_model
def _step(state: Record, tables: Record, tape: np.ndarray, plan: Record, episode: Record, act: Any) -> None:
    exchange, ledger = state.exchange, state.exchange.ledger
    if plan.trading:
        take(state, tables, tape, plan, episode, act)
    else:
        work(state, tables, tape, plan, episode, act)
    since, exposure = exchange.time, (episode.target - ledger.position) / episode.size
    over = (exposure == 0.0 and not plan.trading) or _wait(state, tables, tape, plan, episode)
    gap = episode.target - ledger.position
    squared = (exposure**2 + (gap / episode.size) ** 2) / 2
    penalty = plan.risk_aversion * squared * (exchange.time - since) / plan.horizon
    if over and gap:
        side, sign = (BID, 1) if gap > 0 else (ASK, -1)
        forced = send(state, tables, tape, side, AT_MARKET, abs(gap), False, sign * episode.target)
        episode.outcome.forced = forced
        trim(state, tables, tape, 0)
    score = (wealth(exchange) - episode.target * (twice_mid(exchange) - episode.first_mid) / 2) / episode.unit
    episode.reward, episode.score = score - episode.score - penalty, score
    episode.outcome.risk_penalty += penalty
    if over or (gap == 0 and not plan.trading):
        episode.phase = DONE
        _sum_up(exchange, plan, episode)


@per_model
def _wait(state: Record, tables: Record, tape: np.ndarray, plan: Record, episode: Record) -> bool:
    """Run the market until the agent next decides. Says whether the deadline has come instead."""
    exchange = state.exchange
    if plan.wake == IMBALANCE or plan.wake == EVENTS:
        woken = run(state, tables, tape, plan.horizon, plan.wake_events, plan.wake_threshold)
        episode.step = int(min(exchange.time / plan.horizon, 1.0) * plan.steps)
        return not woken
    episode.step += 1
    run(state, tables, tape, _boundary(plan, episode.step), ENDLESS, NO_THRESHOLD)
    if episode.step == plan.steps or exchange.time > plan.horizon:
        return True
    if plan.wake == UPDATE:
        run(state, tables, tape, _boundary(plan, episode.step + 1), 1, NO_THRESHOLD)
    return False


@jit
def _sum_up(exchange: Record, plan: Record, episode: Record) -> None:
    ledger, outcome = exchange.ledger, episode.outcome
    outcome.filled = ledger.taken + ledger.made
    outcome.pnl_ticks, outcome.shortfall_ticks = episode.score, 0.0 - episode.score
    outcome.pnl = episode.score * episode.unit * plan.tick_size
    outcome.spread_cost_ticks = ledger.spread_paid / (2 * episode.unit)
    outcome.fee_cost_ticks = fees(exchange) / episode.unit
    outcome.drift_cost_ticks = outcome.shortfall_ticks - outcome.spread_cost_ticks - outcome.fee_cost_ticks
    outcome.passive_share = ledger.made / max(outcome.filled, 1)
    outcome.races_lost, outcome.aggressive_orders = ledger.races_lost, ledger.aggressive_orders
    outcome.duration = exchange.time
    if not plan.trading:
        vwap = ledger.market_value / ledger.market_volume
        slippage = (fees(exchange) - ledger.cash) / episode.size - episode.sign * vwap
        outcome.shortfall_bps = 1e4 * outcome.shortfall_ticks / (exchange.origin + episode.first_mid / 2)
        outcome.vwap_slippage_bps = 1e4 * slippage / max(exchange.origin + vwap, 1.0)
