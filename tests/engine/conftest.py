"""A market whose clock stands still, so that a test can draw a book and play the other traders."""

import pytest

from lobgym import Market
from lobgym.engine.compile.jit import entry
from lobgym.engine.matching import post, trade, uncross, withdraw
from lobgym.engine.state import ADD, ASK, BID, CANCEL, FAR, RING_MASK, TRADE


def other_trader(states, tables, tape, kind, side, level, size):
    exchange = states[0].exchange
    if kind == ADD:
        post(exchange, tape, side, level, size)
    elif kind == CANCEL:
        withdraw(exchange, tape, side, level, size)
    else:
        trade(exchange, tape, side, size, FAR)
    uncross(exchange, tape)


class Desk(Market):
    """`ladder` has a line for each price, as "300 10.00" for a bid and "10.01 200" for an ask."""

    def __init__(self, ladder, **options):
        super().__init__("qr-msft", seed=0, log=True, **{"latency": 0, **options})
        exchange = self.simulator.exchange
        exchange["others"], exchange["best"], exchange["origin"] = 0, FAR, 0
        for line in ladder.strip().splitlines():
            words = line.split()
            side = ASK if "." in words[0] else BID
            level = self.level(side, float(words[1 - side]))
            exchange["others"][side, level & RING_MASK] = int(words[side])
            exchange["best"][side] = min(exchange["best"][side], level)
        exchange["edge"] = exchange["best"] + 3

    def level(self, side, price):
        return round(price * 100) * (2 * side - 1)

    def other(self, kind, side, price, size):
        rows = self.simulator.taped(entry(other_trader), kind, side, self.level(side, price), size)
        self._log.add(rows)
        self._update_orders(rows[(rows["kind"] == TRADE) & (rows["order"] != 0)])

    def others_bid(self, size, price):
        self.other(ADD, BID, price, size)

    def others_offer(self, size, price):
        self.other(ADD, ASK, price, size)

    def others_cancel_bid(self, size, price):
        self.other(CANCEL, BID, price, size)

    def others_sell(self, size):
        self.other(TRADE, BID, 0, size)

    def others_buy(self, size):
        self.other(TRADE, ASK, 0, size)

    def size_at(self, price):
        return self.book().query("price == @price")["size"].sum()


@pytest.fixture
def desk_of():
    return Desk
