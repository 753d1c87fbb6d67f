"""`make_market` for a large, a medium and a small tick. The figures of docs/guides/make-market.md.

python benchmarks/make_market.py
"""

import numpy as np

import lobgym

DAY, STEP_SECONDS, STEPS = 6.5 * 3600, 300, 4000
STOCKS = (  # price, tick size, spread in ticks, daily volume and daily volatility
    (12.0, 0.01, 1.1, 5e6, 0.02),
    (85.0, 0.01, 3.0, 2e6, 0.018),
    (220.0, 0.01, 12.0, 1e6, 0.018),
)

print("| Price | Model | Spread, ticks | Daily volume | Daily volatility | Audit |\n" + "|---" * 6 + "|")
for price, tick_size, *asked in STOCKS:
    model = lobgym.make_market(price, tick_size, *asked)
    market, quotes = lobgym.Market(model.replace(price=100 * price), seed=1), []  # so that it stays above 0
    for _ in range(STEPS):
        market.advance(seconds=STEP_SECONDS)
        quotes.append((market.best_bid, market.best_ask))
    bids, asks = np.transpose(quotes)
    events = lobgym.simulate(model, 5 * DAY, seed=2, levels=1)
    found = (
        np.mean(asks - bids) / tick_size,
        events["size"][events["kind"] == "trade"].sum() / 5,
        np.diff(asks + bids).std() / 2 / price * (DAY / STEP_SECONDS) ** 0.5,
    )
    cells = [
        f"{wanted:{form}} ({value / wanted - 1:+z.0%})"
        for wanted, value, form in zip(asked, found, ("g", ",.0f", ".1%"), strict=True)
    ]
    verdict = "Passes" if lobgym.audit(model, workers=1)["passed"].all() else "Fails"
    print(f"| {price:g} | {model.kind} | {' | '.join(cells)} | {verdict} |", flush=True)
