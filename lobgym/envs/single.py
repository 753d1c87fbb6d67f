"""Any task as a single Gymnasium environment."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import gymnasium
import numpy as np

from lobgym.envs.batch import Batch
from lobgym.envs.rendering import RENDER_FPS, RENDER_MODES, Renderer
from lobgym.errors import LobgymError, unknown
from lobgym.market.log import Log, logged_levels
from lobgym.market.simulator import Simulator
from lobgym.market.venue import checked_seed
from lobgym.market.view import MarketView
from lobgym.tasks.registry import make_task


class ResetNeeded(LobgymError, gymnasium.error.ResetNeeded, AttributeError):
    """There is no running episode. As an AttributeError, it lets `hasattr` answer before the first reset."""


def refuse_options(options: dict[str, Any] | None, known: Sequence[str] = ()) -> None:
    for name in options or {}:
        if name not in known:
            raise unknown("reset option", name, known)


class LobEnv(MarketView, gymnasium.Env):
    """A task on a market. `env.unwrapped` has the quotes, accounts and `book()` of a `Market`.

    The action, the reward and further options are in the docstring of the task's class, `env.unwrapped.task`.

    Observation:
        float32 within [-1, 1], named in `observation_names`. Most entries are x / (1 + |x|) of a figure
        over its typical value in this market. A seller sees the mirror image of what a buyer would.

        time_left: Fraction of the horizon.
        spread: Ticks beyond the first.
        imbalance: Of the best queues, own orders included. Positive when the bid is longer.
        near_touch, far_touch: Shares at the best bid and the best ask.
        near_depth, far_depth: Other traders' shares in the next few ticks behind them.
        last_move: 1 if the mid last rose, else -1.
        step_return, recent_return, total_return: Of the mid: since the last decision, over about five
            steps, and since the first decision.
        trade_flow: Other traders' buys less sells, over about five steps.
        step_volume: Shares that they took since the last decision.
        The task's own entries follow, and last `signal`, with `alpha`.

    Args:
        market: A preset, a market file, a fitted model or a replay; or a list, to draw one each episode.
            On a replay each seed draws its own start, and the last `info` also has `window_start` and
            `window_end` (on the replay's clock) and `beyond_depth` (shares taken past the recorded depth).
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
        self.task = make_task(env_id, options)
        self.logged_levels = logged_levels(self.task.venues[0].model, log)
        for venue in self.task.venues:
            Log(venue, self.logged_levels).expect(self.task.options.horizon)
        self.batch = Batch(self.task, tape_levels=self.logged_levels)
        self._log = None
        self._started = self._running = False
        self.observation_names = self.task.observation_names
        self.observation_space = self.task.observation_space()
        self.action_space = self.task.action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        refuse_options(options)
        super().reset(seed=checked_seed(seed))
        self.batch.schedule(0, self.np_random.bit_generator.random_raw())
        self._started = self._running = True
        self._log = Log(self.simulator.venue, self.logged_levels) if self.logged_levels else None
        self.lost_race_times: list[float] = []
        self._run(stepping=False)
        if self.render_mode == "human":
            self.render()
        return self.batch.observations[0].copy(), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded(
                "the episode has ended: call reset" if self._started else "call reset before step"
            )
        batch = self.batch
        batch.actions[0] = self.task.checked_actions(action)
        ended, reward = batch.run() if self._log is None else self._run(stepping=True)
        self._running = not ended
        if self.render_mode == "human":
            self.render()
        return batch.observations[0].copy(), reward, ended > 0, False, batch.info(0) if ended else {}

    def render(self) -> Any:
        return self._renderer.render(self.ladder())

    def _repr_html_(self) -> str | None:
        return super()._repr_html_() if self._started else None

    def parent_order(self) -> tuple[int, float]:
        """The position to end with, and the mid at the first decision."""
        episode = self.batch.episodes[0]
        return int(episode["target"]), self.simulator.venue.currency(self._origin + episode["first_mid"] / 2)

    def facts(self) -> dict[str, str]:
        facts = super().facts()
        if target := self.parent_order()[0]:
            del facts["position"], facts["P&L at mid"]
            facts["bought" if target > 0 else "sold"] = f"{abs(self.position):,} of {abs(target):,}"
            facts["shortfall"] = f"{-self.batch.episodes['score'][0]:z.3f} ticks"
        return facts | {"time left": f"{max(self.task.options.horizon - self.time, 0):,.1f} s"}

    def _run(self, stepping: bool) -> tuple[int, float]:
        if self._log is None:
            return self.batch.run(stepping)
        sent, lost = self.time, self.races_lost
        self._log.add(self.batch.run_taped(stepping))
        if stepping and self.races_lost > lost:
            self.lost_race_times.append(sent)
        return int(self.batch.done()[0]), float(self.batch.rewards[0])

    @property
    def simulator(self) -> Simulator:  # type: ignore[override]
        if not self._started:
            raise ResetNeeded("there is no market until the first reset")
        return self.batch.simulators[self.batch.market_index(0)]


# The entry points in environment specs that were saved with lobgym 0.1.
ExecutionEnv = partial(LobEnv, env_id="lobgym/QR-Execution-v0")
TradingEnv = partial(LobEnv, env_id="lobgym/QR-Trading-v0")
