"""The price of an outlay, which is a maximum total length or cost.

A cap alone would freeze a plan once it is full. With a price, a dear link gives way when it earns less than its
cost would elsewhere. The price follows demand, so that a little of the outlay stays free for trading.
"""

import math

FIRST_PRICE = 2.0  # Of the whole outlay, as a share of the objective: so high that only the best buys are made.
# Moves earn more together than the last one did alone, so a grown plan is worth more than its price.
MARKUP = 1.8
GROWING_ROUNDS = 200  # Where there is time. A larger budget gets one for each move.
FULL = 0.98  # Growing ends at this share of the outlay.

_LEAST_PRICE = 1e-5
_FALL_WHILE_GROWING = 0.96**GROWING_ROUNDS  # In all.
_CHANGE_PER_SWEEP = 0.4  # Of the price's logarithm, in the halvings that it takes to review every move.


def _wanted_slack(moves: float, cooled: float) -> float:
    """The share of the outlay to keep free: about two moves' worth at first, and none at the end."""
    return min(0.1, 2 / max(moves, 1)) * (1 - cooled) + 0.002


def lowered(price: float, rounds: int) -> float:
    """After one of so many rounds of growing."""
    return max(price * _FALL_WHILE_GROWING ** (1 / rounds), _LEAST_PRICE)


def adjusted(price: float, *, moves: float, spent: float, cooled: float, halvings: int) -> float:
    wanted, slack = _wanted_slack(moves, cooled), 1 - spent
    step = min(_CHANGE_PER_SWEEP * halvings / (moves + 10), _CHANGE_PER_SWEEP)
    return max(price * math.exp(step * (wanted - slack) / (wanted + slack)), _LEAST_PRICE)
