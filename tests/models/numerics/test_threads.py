import time

import pytest

from darkfigure.models.numerics.threads import pipeline


@pytest.fixture(autouse=True)
def threads(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "4")


def earlier_is_slower(block):
    time.sleep(0.003 * (3 - block % 4))
    return block


def test_blocks_are_joined_in_order_though_they_are_made_out_of_it():
    joined, finished = [], {}

    def join(made):
        joined.append(made)
        return len(joined)

    pipeline(range(12), earlier_is_slower, join, finished.__setitem__)
    assert joined == list(range(12))
    assert finished == {block: block + 1 for block in range(12)}


@pytest.mark.parametrize("failing", ["make", "join"])
def test_a_failure_is_raised_and_stops_the_later_blocks(failing):
    seen = {"make": [], "join": []}

    def step(name):
        def run(block):
            seen[name].append(block)
            if (name, block) == (failing, 5):
                raise ValueError("the sixth")
            return earlier_is_slower(block)

        return run

    with pytest.raises(ValueError, match="the sixth"):
        pipeline(range(100), step("make"), step("join"), lambda block, part: None)
    assert max(seen["join"]) <= 5
    assert len(seen["make"]) <= 5 + 4
