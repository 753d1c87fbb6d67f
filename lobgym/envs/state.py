"""The raw state of a batch of episodes, in public units."""

from typing import Any, NamedTuple


class MarketState(NamedTuple):
    """What a trader can see at a decision. Prices are in currency, sizes in shares and time in seconds.

    From a vector, and in your own functions, every field is an array whose leading axis runs over episodes.
    Own orders count in the quotes and the book, as they do in `book()`.

    Attributes:
        time: Since the episode began.
        time_left: Until the deadline.
        imbalance: The best bid's size less the best ask's, over their sum.
        arrival_price: The mid at the first decision.
        cash: From 0, after fees.
        fees: Paid so far, less rebates.
        signal: The price signal of the option `alpha`, or 0.
        steps_left: Step boundaries still to come, the deadline included.
        side: 1, or -1 if the parent order is a sale.
        quantity: The parent order, or `max_inventory` in a task without one.
        remaining: The unfilled part of the parent order, or 0 in a task without one.
        position: Signed.
        volume: What other traders have taken since the episode began.
        trade_flow: Their buys less their sells, since then.
        bid_prices: The best `levels` prices that hold orders, best first, and likewise `ask_prices`. Past the
            known depth, prices go on a tick at a time with size 0.
        order_prices: Two entries: own posted shares on the agent's side (the bid, unless it is selling a
            parent order), then on the other. A side without any has its best quote and size 0.
        order_queue_ahead: Other traders' shares in front of the oldest own order at each of those prices.
        features: The default observation.
        done: Whether the episode has ended.
    """

    time: Any
    time_left: Any
    mid: Any
    best_bid: Any
    best_ask: Any
    spread: Any
    imbalance: Any
    tick_size: Any
    arrival_price: Any
    cash: Any
    fees: Any
    signal: Any
    steps_left: Any
    side: Any
    quantity: Any
    remaining: Any
    position: Any
    lot_size: Any
    volume: Any
    trade_flow: Any
    bid_prices: Any
    ask_prices: Any
    bid_sizes: Any
    ask_sizes: Any
    order_prices: Any
    order_sizes: Any
    order_queue_ahead: Any
    features: Any
    done: Any


def rows_of(state: MarketState, rows: Any) -> MarketState:
    return MarketState._make(field[rows] for field in state)
