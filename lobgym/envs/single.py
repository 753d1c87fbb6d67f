"""Any task as a single Gymnasium environment."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np

from lobgym.envs.batch import ResetNeeded
from lobgym.envs.custom import make_batch
from lobgym.envs.rendering import RENDER_FPS, RENDER_MODES, Renderer
from lobgym.envs.state import MarketState
from lobgym.errors import LobgymError, unknown
from lobgym.market.log import Log, logged_levels
from lobgym.market.simulator import Simulator
from lobgym.market.venue import checked_seed
from lobgym.market.view import MarketView
from lobgym.tasks.base import Task
from lobgym.tasks.registry import make_task

if TYPE_CHECKING:
    import pandas as pd

_ORDER_COLUMNS = {"id": int, "side": str, "price": float, "remaining": int, "queue_ahead": int}


class NoMarketYet(ResetNeeded, AttributeError):
    """Also an `AttributeError`, so that `hasattr` can ask about a property before the first reset."""


class UnexpectedKeyword(LobgymError, TypeError):
    """TorchRL offers `frameskip` to every environment, and withdraws it on Python's usual `TypeError`."""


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
        observation: "book" adds each side's best `levels` prices, in ticks from the mid, and their sizes over
            the typical best queue. A function from a `MarketState` to an array (n, k) replaces it all.
        reward: A function from the `MarketState` before and after a step to an array (n,). `info` keeps the
            true costs.
        levels: Prices per side in the book observation and in a `MarketState`. 5 by default.
        history: Show the last so many observations, oldest first, with zeros before the episode's start.
        info_every_step: Give every `info` the keys of the last one, with zeros until then, as Minari needs.
        log: Keep the episode's `fills()` and `events()`. It does not change the path.
        render_mode: The ladder as text ("ansi") or a picture ("rgb_array"). "human" shows it at every step,
            in the terminal or the notebook.
        The options of `Market` apply too.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, env_id: str | Task, render_mode: str | None = None, **options: Any) -> None:
        if "frameskip" in options:
            raise UnexpectedKeyword(
                "unexpected keyword argument 'frameskip': for longer steps, lower `steps`"
            )
        self.task = task = env_id if isinstance(env_id, Task) else make_task(env_id, options)
        self.render_mode = task.configured.get("render_mode") if render_mode is None else render_mode
        self._renderer = Renderer(self.render_mode)
        self.logged_levels = logged_levels(task.venues[0].model, task.options.log)
        for venue in task.venues:
            Log(venue, self.logged_levels).expect(task.options.horizon)
        self.batch = make_batch(task, tape_levels=self.logged_levels)
        self._log = None
        self.started = self._running = False
        self._interim_info: dict[str, Any] = {}
        if task.options.info_every_step:
            self._interim_info = {name: type(value)() for name, value in self.batch.info(0).items()}
        self.observation_names = self.batch.observation_names
        self.observation_space = self.batch.observation_space
        self.action_space = task.action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        refuse_options(options)
        super().reset(seed=checked_seed(seed))
        self.batch.schedule(0, self.np_random.bit_generator.random_raw())
        self.started = self._running = True
        self._log = Log(self.simulator.venue, self.logged_levels) if self.logged_levels else None
        self.lost_race_times: list[float] = []
        self._run(stepping=False)
        if self.render_mode == "human":
            self.render()
        return self.batch.first_observation(), self._interim_info.copy()

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded(
                "the episode has ended: call reset" if self.started else "call reset before step"
            )
        batch = self.batch
        batch.first_action[...] = self.task.checked_actions(action)
        ended, reward = batch.run() if self._log is None else self._run(stepping=True)
        self._running = not ended
        if self.render_mode == "human":
            self.render()
        info = batch.info(0) if ended else self._interim_info.copy()
        return batch.first_observation(), reward, ended > 0, False, info

    def render(self) -> Any:
        return self._renderer.render(self.ladder())

    def market_state(self, levels: int | None = None) -> MarketState:
        """The raw state, without a leading axis. `levels` is by default the option of that name."""
        if not self.started:
            raise ResetNeeded("there is no market until the first reset")
        return self.batch.reader.only_state(self.batch.checked_levels(levels))

    def orders(self) -> "pd.DataFrame":
        """The open own orders, oldest first: `id`, `side`, `price`, `remaining` and `queue_ahead`."""
        import pandas as pd

        return pd.DataFrame(self._resting(), columns=list(_ORDER_COLUMNS)).astype(_ORDER_COLUMNS)

    def _repr_html_(self) -> str | None:
        return super()._repr_html_() if self.started else None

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
        if not self.started:
            raise NoMarketYet("there is no market until the first reset")
        return self.batch.simulators[self.batch.market_index(0)]


# The entry points in environment specs that were saved with lobgym 0.1.
ExecutionEnv = partial(LobEnv, env_id="lobgym/QR-Execution-v0")
TradingEnv = partial(LobEnv, env_id="lobgym/QR-Trading-v0")
