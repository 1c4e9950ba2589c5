"""Kernels on columns seen as sets of items."""

from bnp.kernels.jit import Flags, Floats, Floats2, Ints, Ints2, Shorts, kernel
from bnp.kernels.primitives import INF, fill, include, lowest_bit


@kernel
def count_members(starts: Ints, items: Shorts, is_member: Flags, counts: Floats) -> None:
    """Set `counts` to the number of each column's items that are members."""
    for column in range(len(counts)):
        count = 0
        for position in range(starts[column], starts[column + 1]):
            count += is_member[items[position]]
        counts[column] = count


@kernel
def mark_sets(starts: Ints, items: Shorts, sets: Ints2) -> None:
    """Put each column's items in its row of `sets`, which starts empty."""
    for column in range(len(sets)):
        for position in range(starts[column], starts[column + 1]):
            include(sets[column], items[position])


@kernel
def subtract_duals(
    starts: Ints, items: Shorts, duals: Floats, cuts_of: Ints2, cut_duals: Floats2, ceiling: float, reduced: Floats
) -> None:
    """Take the duals of items and set cuts off `reduced`. A result above `ceiling` may be left too low.

    `cuts_of[item]` is the bit set of cuts that have the item. `cut_duals[0]` are earned by covering one member, and
    `cut_duals[1]`, which are penalties, by covering two.
    """
    reward = 0.0
    for cut in range(cut_duals.shape[1]):
        reward += cut_duals[0, cut]
    for column in range(len(reduced)):
        value = reduced[column]
        for position in range(starts[column], starts[column + 1]):
            value -= duals[items[position]]
        if value - reward > ceiling:
            reduced[column] = value - reward
            continue
        for word in range(cuts_of.shape[1]):
            once = twice = 0
            for position in range(starts[column], starts[column + 1]):
                twice |= once & cuts_of[items[position], word]
                once |= cuts_of[items[position], word]
            once = once if reward else 0
            while once:
                value -= cut_duals[0, word * 64 + lowest_bit(once)]
                once &= once - 1
            while twice:
                value -= cut_duals[1, word * 64 + lowest_bit(twice)]
                twice &= twice - 1
        reduced[column] = value


@kernel
def find_triples(together: Floats2, users: Ints2, values: Floats, triples: Ints2, violations: Floats) -> int:
    """List triples of items whose columns with two or more of them add up past 1. Returns how many.

    `together[i, j]` is the use of the columns that have both items, and `users[i]` the bit set of columns with `i`.
    """
    found = 0
    for first in range(len(together)):
        for second in range(first):
            for third in range(second):
                total = together[first, second] + together[first, third] + together[second, third]
                if total < 1.05:
                    continue
                for word in range(users.shape[1]):
                    with_all = users[first, word] & users[second, word] & users[third, word]
                    while with_all:
                        total -= 2 * values[word * 64 + lowest_bit(with_all)]
                        with_all &= with_all - 1
                if total >= 1.05 and found < len(violations):
                    triples[found, 0], triples[found, 1], triples[found, 2] = third, second, first
                    violations[found] = total - 1
                    found += 1
    return found


@kernel
def grow_by_touch(covers: Floats2, values: Floats, order: Ints, touched: Floats, added: Floats) -> None:
    """From the item `order[0]`, add the item that touches the least further use, until all are in `order`.

    `covers[column, item]` is 1 or 0. `touched[k]` becomes the use of the columns that touch the first k + 1 items.
    `values` is spent, and `added` is scratch.
    """
    fill(added, 0.0)
    for column in range(len(values)):
        for item in range(len(order)):
            added[item] += values[column] * covers[column, item]
    total = 0.0
    for size in range(len(order)):
        if size:
            order[size] = 0
            for item in range(len(order)):
                if added[item] < added[order[size]]:
                    order[size] = item
        total += added[order[size]]
        touched[size], added[order[size]] = total, INF
        for column in range(len(values)):
            if values[column] and covers[column, order[size]]:
                for item in range(len(order)):
                    added[item] -= values[column] * covers[column, item]
                values[column] = 0.0
