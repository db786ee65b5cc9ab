"""Best-first growth to a budget of balls, compiled: see `gpu_lgbqpc.balls.budget`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpu_fallback.compiled.division import UNMEASURED
from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.threads import thread_count
from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.core.records import TreeCut, TreeTable

# From parents, their first children, and the size above which children may stay unmeasured.
Divide = Callable[[Int64s, Int64s, float], None]
# From balls, the ends of each one's range of free nodes, and that same size.
RunAhead = Callable[[TreeTable, Int64s, Int64s, float], None]
# Subtrees go to the threads once none has more than this share of one thread's rows.
SUBTREE_SHARE = 0.4
# Dividing m rows down to h takes about 1.6 m / h divisions.
SPARE_DIVISIONS = 2


class Rounds(NamedTuple):
    """Each array has room for the whole budget."""

    balls: Int64s  # In tree order.
    spread: Floats  # 0 for a ball that is not due.
    above: Int64s
    parents: Int64s  # Those of this round that have no children yet,
    children: Int64s  # and their first children.


@helper
def _count_from(spread: Floats, least: float) -> int:
    count = 0
    for value in spread:
        count += value >= least
    return count


@helper
def _keep_widest(spread: Floats, room: int) -> None:
    """Bisection on the bits finds a least spread that fits. Among equals, the first are kept."""
    bits = 0
    for place in range(62, -1, -1):
        higher = bits | 1 << place
        count = _count_from(spread, np.int64(higher).view(np.float64))
        bits = higher if count >= room else bits
        if count == room:
            break
    least = np.int64(bits).view(np.float64)
    n_equal = room - _count_from(spread, np.int64(bits + 1).view(np.float64))
    for slot in range(len(spread)):
        n_equal -= spread[slot] == least
        if spread[slot] < least or (spread[slot] == least and n_equal < 0):
            spread[slot] = 0


@kernel
def _choose_round(
    table: TreeTable, count: int, rounds: Rounds, n_balls: int, heavy: float, tolerance: float
) -> tuple[int, int]:
    """Replace the due balls by their children. Give their count, and that of the new divisions."""
    (nodes, child), balls, spread = table, rounds.balls, rounds.spread[:n_balls]
    widest, n_due, room = 0.0, 0, len(balls) - n_balls
    for slot in range(n_balls):
        ball = np.uintp(balls[slot])
        spread[slot] = nodes.mass[ball] * nodes.max_radius[ball] * nodes.max_radius[ball]
        widest = max(widest, spread[slot])
    for slot in range(n_balls):
        is_due = (spread[slot] * tolerance >= widest) | (nodes.mass[np.uintp(balls[slot])] > heavy)
        spread[slot] = spread[slot] if is_due else 0.0
        n_due += spread[slot] > 0
    if n_due > room:
        _keep_widest(spread, room)
        n_due = room

    n_above, n_new = n_balls - 1, 0
    for slot in range(n_balls):
        if spread[slot] > 0:
            rounds.above[n_above] = ball = balls[slot]
            n_above += 1
            if child[ball] == 0:
                rounds.parents[n_new] = ball
                rounds.children[n_new] = child[ball] = first = count + 2 * n_new
                child[first] = child[first + 1] = 0
                n_new += 1
    end = n_balls + n_due
    for slot in range(n_balls - 1, -1, -1):
        if spread[slot] > 0:
            balls[end - 2], balls[end - 1] = child[balls[slot]], child[balls[slot]] + 1
        else:
            balls[end - 1] = balls[slot]
        end -= 1 + (spread[slot] > 0)
    return n_due, n_new


def grow_best_first(
    divide: Divide,
    run_ahead: RunAhead,
    table: TreeTable,
    count: int,
    budget: int,
    heavy: float,
    tolerance: float,
) -> tuple[int, TreeCut]:
    """The rounds nearly always divide every heavy ball, so those are done ahead, by subtree."""
    balls, above, parents, children = np.zeros((4, budget), np.int64)
    rounds, n_balls = Rounds(balls, np.empty(budget), above, parents, children), 1
    mass, spare = table.nodes.mass, len(table.child) - count - 2 * budget
    largest_subtree = SUBTREE_SHARE * mass[0] / thread_count()
    while n_balls < budget:
        if spare > 0 and (size := mass[balls[:n_balls]]).max() <= largest_subtree:
            divisions = np.append(0, (SPARE_DIVISIONS * size / heavy).astype(np.int64))
            if (ends := count + 2 * divisions.cumsum())[-1] <= count + spare:
                run_ahead(table, balls[:n_balls], ends, heavy)
                count = int(ends[-1])
            spare = 0
        n_due, n_new = _choose_round(table, count, rounds, n_balls, float(heavy), float(tolerance))
        if n_due == 0:
            break
        divide(parents[:n_new], children[:n_new], heavy)
        n_balls, count = n_balls + n_due, count + 2 * n_new

    # Dividing a ball again moves no row, and changes no pivot.
    above, coverage = above[: n_balls - 1], table.nodes.coverage
    lacking = balls[:n_balls][coverage[balls[:n_balls]] == UNMEASURED]
    if len(lacking):
        first = table.child[above]
        is_due = np.isin(first, lacking) | np.isin(first + 1, lacking)
        divide(above[is_due], first[is_due], np.inf)
    return count, TreeCut(balls[:n_balls], above)
