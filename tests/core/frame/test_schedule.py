"""The order in which the bands' steps are taken."""

import pytest

from phong_engine.core.frame.schedule import Outcome, Schedule

EXCHANGES = 3


def steps_taken(bands, workers):
    """Each step's worker, band, and the rows that it was given. All steps take equally long."""
    schedule, reached, taken = Schedule(bands, workers), [0] * bands, []
    while orders := list(schedule.orders()):
        for worker, order in orders:
            band = order.band
            taken.append((worker, band, reached[band], order.below, order.above))
            reached[band] += 1
            edges = ("low", band, reached[band]), ("high", band, reached[band])
            schedule.record(Outcome(band, done=True) if reached[band] > EXCHANGES else Outcome(band, edges))
    assert schedule.share_done == 1
    return taken


@pytest.mark.parametrize(("bands", "workers"), [(1, 1), (4, 2), (7, 3), (40, 2), (32, 16)])
def test_a_band_stays_with_its_worker_and_gets_its_neighbours_rows_of_the_same_exchange(bands, workers):
    taken = steps_taken(bands, workers)
    assert len(taken) == bands * (EXCHANGES + 1) and len({step[:2] for step in taken}) == bands
    for _, band, exchange, below, above in taken:
        assert below == (("high", band + 1, exchange) if exchange and band + 1 < bands else None)
        assert above == (("low", band - 1, exchange) if exchange and band else None)


def test_few_of_many_bands_are_held_at_once():
    held, most = set(), 0
    for _, band, exchange, *_ in steps_taken(100, 2):
        held = held - {band} if exchange == EXCHANGES else held | {band}
        most = max(most, len(held))
    assert most <= 8


def test_the_last_few_bands_go_on_abreast():
    exchanges = [step[2] for step in steps_taken(6, 2)]
    assert exchanges == sorted(exchanges)
