import pytest

from lobgym.models.qr2015.parameters import QR2015


@pytest.fixture(scope="session")
def toy():
    """Queues of up to 12 orders of 100 shares, with a fixed reference price."""

    def table(add, cancel_each, trade):
        return {"add": [add] * 13, "cancel": [cancel_each * n for n in range(13)], "trade": [trade] * 13}

    return QR2015(
        tick_size=0.05,
        price=12.5,
        lot_size=100,
        event_sizes=(100, 100, 100),
        small_queue=3,
        large_queue=5,
        independent=[table(4.0, 0.8, 1.0), table(3.0, 0.6, 0.0), table(2.0, 0.3, 0.0)],
        second_queue=[table(6.0, 0.6, 2.0), table(2.5, 0.6, 0.0)],
        first_queue=[table(add, 0.8, 1.0) for add in (6.0, 5.0, 4.0, 3.0)],
    )
