"""The loop that solves (12) in a tile: how far each lane steps, and when the tile is done.

A scenario starts at its minimiser for the old (mu, y), and travels to the new pair along the
straight line between them. Each Newton step aims at the end of that line, and is cut short of the
cone's boundary. So the scenario stays feasible, even where the response of x to y bends sharply.

`course` is shared by all scenarios. It, `terms` and `state` have an entry for each name below.
"""

from ..runtime.compiler import helper
from ..runtime.lanes import Lanes, Reals, Vector, all_above, lane_max, lane_sum, splat, where_above
from ..runtime.sweep import kernel

# The course: the new mu, the old one less that, one if (mu, y) changes, the size of a step that is
# left untaken, and the multiple of a noted response that the first step is, if any.
MU, FALL, TRAVELS, TOLERANCE, RESPONSE = range(5)
# The terms: the barrier is c (a V + b F), and PRICE is the scenario's probability over c.
A, B, C, PRICE = range(4)
# The state: the share of the line that is still ahead, and the factor of the cost at that place.
REMAINING, COST_FACTOR = 0, 1
# How much of y's change the step covers, and by what share it lowers mu.
AMOUNT, RELIEF = 2, 3
# The step's norm in the scaled slack, and the last one's. One over the longest length that stays
# inside the cones, and the length that is taken.
SIZE, PREVIOUS, REACH, LENGTH = 4, 5, 6, 7
# The number of steps so far, and of those that only moved away from the boundary.
STEPS, GROWTH = 8, 9
IS_SETTLED, AGAIN, STATE_SIZE = 10, 11, 12

# A step goes this share of the way to the boundary.
FRACTION = 0.8
# Below this, a step that is no shorter than the last one is rounding noise.
NOISY_STEP = 1e-2
# Long steps may cycle, so after this many they are damped.
PATIENCE = 60
# There is taken to be no minimiser after so many steps, or after so many that each double a slack.
# A few more of those, and rounding errors in a cost of zero would make one.
MOST_STEPS, MOST_GROWTH = 500, 45.0
# A lane whose steps are cut to this length has met the edge of eta's domain.
STALLED = 1e-6
_HUGE = 1e300


@helper
def _locate(course: Reals, terms: Lanes, state: Lanes, remaining: Vector) -> None:
    fall = remaining * course[FALL]
    state[REMAINING], state[AMOUNT], state[REACH] = remaining, remaining, 0.0
    state[RELIEF] = fall / (course[MU] + fall)
    state[COST_FACTOR] = terms[PRICE] / (course[MU] + fall)


@kernel
def begin(looks_ahead: int, course: Reals, terms: Lanes, state: Lanes) -> None:
    """With `looks_ahead`, the lanes stand at y, and their step is the response to its change."""
    _locate(course, terms, state, 0.0 * terms[C] + (0.0 if looks_ahead else course[TRAVELS]))
    state[AMOUNT] += 1.0 * looks_ahead
    state[PREVIOUS], state[LENGTH] = _HUGE, 1.0
    state[STEPS], state[GROWTH], state[IS_SETTLED] = 0.0, 0.0, 0.0


@kernel
def note_response(size: int, state: Lanes, before: Lanes, after: Lanes, out: Lanes) -> None:
    """out (size + 1,) = a full step's change of the point, and then its reach."""
    for e in range(size):
        out[e] = after[e] - before[e]
    out[size] = state[REACH]


@kernel
def respond(
    size: int, course: Reals, terms: Lanes, state: Lanes, response: Lanes, point: Lanes
) -> None:
    """Take the first step from a noted response, which saves finding it."""
    if course[RESPONSE]:
        length = min(FRACTION / (course[RESPONSE] * response[size]), 1.0)
        for e in range(size):
            point[e] += length * course[RESPONSE] * response[e]
        _locate(course, terms, state, 1.0 - length)


@kernel
def decide(course: Reals, terms: Lanes, state: Lanes, shortfall: Lanes) -> None:
    """From the step's SIZE and REACH, set its LENGTH and AGAIN.

    shortfall[0] is zero unless the lane has failed, which stops its tile. It is then the share of
    the line that the lane did not cover, or a half if it failed at the end.
    """
    size, reach, remaining = state[SIZE], state[REACH], state[REMAINING]
    state[STEPS] += 1.0
    state[GROWTH] += where_above(min(size, 1.0), max(100.0 * reach, 0.1), 1.0, 0.0)
    steps, length = lane_max(state[STEPS]), min(FRACTION / reach, 1.0)
    if steps > PATIENCE:
        length = where_above(remaining, 0.0, length, 0.5 / (0.5 + reach))

    enough = where_above(state[PREVIOUS], size, course[TOLERANCE], NOISY_STEP)
    state[IS_SETTLED] = where_above(max(size - enough, remaining), 0.0, state[IS_SETTLED], 1.0)
    is_sound = where_above(state[GROWTH], MOST_GROWTH, 0.0, 1.0)
    if steps > MOST_STEPS:
        is_sound = state[IS_SETTLED]
    is_sound = where_above(_HUGE, size, is_sound, 0.0)
    is_sound = where_above(STALLED * remaining, length * remaining, 0.0, is_sound)
    shortfall[0] = (1.0 - is_sound) * where_above(remaining, 0.0, remaining, 0.5)

    if all_above(state[IS_SETTLED], 0.0) or not all_above(is_sound, 0.0):
        state[AGAIN] = state[LENGTH] = splat(0.0)
    else:
        state[AGAIN], state[LENGTH] = 1.0, length
        state[PREVIOUS] = where_above(remaining, 0.0, _HUGE, size)
        _locate(course, terms, state, remaining - length * remaining)


@kernel
def multiply(course: Reals, terms: Lanes, out: Lanes) -> None:
    """out[0] = mu c, the factor of the duals."""
    out[0] = course[MU] * terms[C]


@kernel
def add_up(
    linked: int, weight: Lanes, value: Lanes, gradients: Lanes, hessian: Lanes, totals: Reals
) -> None:
    """totals += the weighted sums over the lanes of value[0], of `gradients` (2, linked), and of
    the lower triangle of `hessian` (linked, linked)."""
    totals[0] += lane_sum(weight[0] * value[0])
    for i in range(2 * linked):
        totals[1 + i] += lane_sum(weight[0] * gradients[i])
    totals += 1 + 2 * linked
    for i in range(linked):
        for j in range(i + 1):
            totals[j] += lane_sum(weight[0] * hessian[i * linked + j])
        totals += i + 1
