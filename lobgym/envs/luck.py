"""A control variate for training: the part of a reward that comes from moves of the price that nobody could
foresee. It is most of a reward's variance. In a model without feedback its sum over an episode has the same
mean for every policy, as far as the expected price is right. With feedback, it also hides that feedback."""

from lobgym.engine.compile.jit import per_model
from lobgym.engine.hooks import expected_price
from lobgym.engine.quotes import quoted_twice_mid
from lobgym.engine.rng import Record


@per_model
def foreseen_cost(state: Record, tables: Record, episode: Record, held: int) -> float:
    """Luck is the fall in this over a step that begins with `held` shares to go.

    Its first term follows a martingale. Its second values the shares still to go at the expected price in
    place of the mid, and is 0 at the end.
    """
    exchange = state.exchange
    price, position = expected_price(state, tables) + exchange.owed, exchange.ledger.position
    without_impact = price - tables.impact.per_share * position
    premium = price - quoted_twice_mid(exchange) / 2
    return float((held * without_impact - (episode.target - position) * premium) / episode.unit)
