"""The two tasks as Gymnasium environments."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from lobgym.envs.batch import Batch
from lobgym.envs.showing import RENDER_FPS, RENDER_MODES, Renderer
from lobgym.envs.task import make_task
from lobgym.errors import LobgymError, unknown
from lobgym.market.by_hand import logged_levels
from lobgym.market.log import Log
from lobgym.market.simulator import Simulator
from lobgym.market.venue import checked_seed
from lobgym.market.view import MarketView


class ResetNeeded(LobgymError, gymnasium.error.ResetNeeded):
    """There is no running episode."""


def refuse_options(options: dict[str, Any] | None, known: Sequence[str] = ()) -> None:
    for name in options or {}:
        if name not in known:
            raise unknown("reset option", name, known)


class LobEnv(MarketView, gymnasium.Env):
    """What the tasks share. `env.unwrapped` has the quotes, accounts and `book()` of a `Market`.

    Observation:
        float32 within [-1, 1], named in `observation_names`. Most entries are x / (1 + |x|) of a figure
        over its typical value in this market. A seller sees the mirror image of what a buyer would.

        time_left: Share of the horizon.
        spread: Ticks beyond the first.
        imbalance: Of the best queues, own orders included. Positive: the price leans up, against a buyer.
        near_touch, far_touch: Shares at the best bid and the best ask.
        near_depth, far_depth: Other traders' shares in the next few ticks behind them.
        last_move: 1 if the mid last rose, else -1.
        step_return, recent_return, total_return: Of the mid: since the last decision, over about five
            steps, and since the first decision.
        trade_flow: Other traders' buys less sells, over about five steps.
        step_volume: Shares that they took since the last decision.
        The task's own entries follow, and last `signal`, with `alpha`.

    Args:
        market: A preset, a market file or a fitted model; or a list, to draw one each episode.
        config: A TOML file of these options. Keywords override it.
        horizon, steps: Seconds, and the number of equal steps in them.
        wake: When the agent decides. "timer": at each step's boundary. "update": at the first book update
            after it, or at the next boundary if none comes. "imbalance": at each update that leaves the
            imbalance past `wake_threshold` (0.85). A number n: every n events.
        action_mode: "continuous", "discrete" or "shares". An action beyond its bounds is clipped.
        latency_range: A pair of seconds. Each episode's median latency is drawn log-uniformly from it.
        risk_aversion: Ticks taken off the rewards for a whole horizon at full exposure; the penalty is
            quadratic in exposure. Its sum is `info["risk_penalty"]`.
        log: Keep the episode's `fills()` and `events()`. It does not change the path.
        render_mode: The ladder as text ("ansi") or a picture ("rgb_array"). "human" shows it at every step,
            in the terminal or the notebook.
        The options of `Market` apply too.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(
        self, env_id: str, render_mode: str | None = None, log: bool | int = False, **options: Any
    ) -> None:
        self._renderer, self.render_mode = Renderer(render_mode), render_mode
        self._task = make_task(env_id, options)
        self._logged_levels = logged_levels(self._task.venues[0].model, log)
        self._batch = Batch(self._task, tape_levels=self._logged_levels)
        self._log = None
        self._started = self._running = False
        self.observation_names = self._task.observation_names
        self.observation_space = self._task.observation_space()
        self.action_space = self._task.action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        refuse_options(options)
        super().reset(seed=checked_seed(seed))
        self._batch.schedule(0, self.np_random.bit_generator.random_raw())
        self._started = self._running = True
        self._log = Log(self._simulator.venue, self._logged_levels) if self._logged_levels else None
        self._lost_times: list[float] = []
        self._run(stepping=False)
        if self.render_mode == "human":
            self.render()
        return self._batch.observations[0].copy(), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded(
                "the episode has ended: call reset" if self._started else "call reset before step"
            )
        batch = self._batch
        batch.actions[0] = self._task.checked_actions(action)
        ended, reward = batch.run() if self._log is None else self._run(stepping=True)
        self._running = not ended
        if self.render_mode == "human":
            self.render()
        return batch.observations[0].copy(), reward, ended > 0, False, batch.info(0) if ended else {}

    def render(self) -> Any:
        return self._renderer.render(self._ladder())

    def _repr_html_(self) -> str | None:
        return super()._repr_html_() if self._started else None

    def _parent(self) -> tuple[int, float]:
        """The position to end with, and the mid at the first decision."""
        episode = self._batch.episodes[0]
        return int(episode["target"]), self._simulator.venue.currency(self._origin + episode["first_mid"] / 2)

    def _facts(self) -> dict[str, str]:
        facts = super()._facts()
        if target := self._parent()[0]:
            del facts["position"], facts["gain at mid"]
            facts["bought" if target > 0 else "sold"] = f"{abs(self.position):,} of {abs(target):,}"
            facts["shortfall"] = f"{-self._batch.episodes['score'][0]:z.3f} ticks"
        return facts | {"time left": f"{max(self._task.options.horizon - self.time, 0):,.1f} s"}

    def _run(self, stepping: bool) -> tuple[int, float]:
        if self._log is None:
            return self._batch.run(stepping)
        sent, lost = self.time, self._races_lost
        self._log.add(self._batch.run_taped(stepping))
        if stepping and self._races_lost > lost:
            self._lost_times.append(sent)
        return int(self._batch.done()[0]), float(self._batch.rewards[0])

    @property
    def _simulator(self) -> Simulator:  # type: ignore[override]
        if not self._started:
            raise ResetNeeded("there is no market until the first reset")
        return self._batch.lanes[self._batch.lane_of(0)]


class ExecutionEnv(LobEnv):
    """Work a parent order. Whatever is left at the deadline goes as a market order. See also `LobEnv`.

    Action:
        0, take: -1 is nothing, 0 the even pace, 1 `max_pace` times that. It goes as an immediate-or-cancel
            order at the price that would fill it now, and can lose a race.
        1, rest: Shares to keep resting: none up to 0, and `max_pace` even steps' worth at 1. Only the
            difference is sent, so an unchanged order keeps its place.
        2, price: 0 joins other traders' best price, 1 is a tick from the opposite one, and -1 is a typical
            spread (at least two ticks) behind.

        "shares": the shares to take, the shares to keep resting, and ticks better than others' best price.
        "discrete": 4 x take + rest. Take is the pace, nothing, or three times the pace. Rest is none, two
        steps' worth, five, or five inside the spread. So 0 is TWAP and 4 does nothing.

    Observation:
        quantity_left: Share of the parent.
        behind: How far it is behind an even schedule.
        pace: What an action of 0 takes now, over an even step's worth.
        child_size: An even step's worth, over the typical best queue.
        resting: Own resting shares, as action 1 would ask for them.
        queue_ahead, offset: Of the oldest resting order: shares in front, and ticks better than others' best.

    Reward:
        Ticks a share of the parent: the fall in its cost, with what is left valued at the mid. Without a risk
        penalty, rewards sum to `-info["shortfall_ticks"]`.

    End:
        `terminated` when the parent is filled. The last `info` has `shortfall_ticks` and `shortfall_bps`
        (against the mid at the first decision, after fees); its parts `spread_cost_ticks`, `drift_cost_ticks`
        and `fee_cost_ticks`; `vwap_slippage_bps` (against all the episode's trades); `filled` and `forced`
        (shares, in all and at the deadline); `passive_share`, `aggressive_orders`, `races_lost`, `duration`
        and `risk_penalty`.

    Args:
        side: "buy", "sell" or "random".
        quantity: Shares, or a pair to draw between. On a market other than the id's own, the default is half
            of what it trades over the horizon.
        max_pace: 5.
    """

    def __init__(self, env_id: str = "lobgym/QR-Execution-v0", **options: Any) -> None:
        super().__init__(env_id, **options)


class TradingEnv(LobEnv):
    """Hold a position by taking liquidity. It is closed through the book at the end. See also `LobEnv`.

    Action:
        The share of `max_order` to buy, or to sell if negative, as an immediate-or-cancel order at the best
        price. It is cut to fit `max_inventory`. "shares": signed shares. "discrete": nothing, buy, sell.

    Observation:
        position: Over `max_inventory`.
        order_size: `max_order`, over the typical best queue.

    Reward:
        The gain at the mid after fees, in ticks on one lot. Without a risk penalty, rewards sum to
        `info["pnl_ticks"]`.

    End:
        `terminated` at the horizon. The last `info` has `pnl_ticks`, `pnl` (currency), the costs
        `spread_cost_ticks`, `drift_cost_ticks` and `fee_cost_ticks`, which sum to minus the first; `filled`
        and `forced` (shares, in all and at the close); `aggressive_orders`, `races_lost` and `risk_penalty`.

    Args:
        max_inventory, max_order: Shares. By default 10 lots and 2 lots.
    """

    def __init__(self, env_id: str = "lobgym/QR-Trading-v0", **options: Any) -> None:
        super().__init__(env_id, **options)
