"""The fold of `core.history` and the maxima of `core.roles`, in the same arithmetic."""

from sys import float_info
from typing import NamedTuple

import numpy as np

from pitwcc.columnar.arrays import Vector
from pitwcc.columnar.kernels.compiling import kernel, step
from pitwcc.core.history import NEVER
from pitwcc.core.roles import NEED_A_HOLDER, ROUNDED_BELOW
from pitwcc.core.search import NONE
from pitwcc.core.times import MICROS_PER_SECOND

_LARGEST = float_info.max


class Pasts(NamedTuple):
    """A row for each Thing, with the fields of `Past`. It is blank while it has no holders."""

    holders: Vector
    flagged: Vector
    oldest: Vector
    newest: Vector
    judged: Vector
    sums: Vector  # by amount and half-life
    flagged_weights: Vector
    link_newest: Vector  # by type
    link_counts: Vector  # by type and end
    link_weights: Vector  # by type, end and half-life


class SlotVerdicts(NamedTuple):
    before: Vector  # which slot
    row: Vector
    time: Vector
    was: Vector  # the time at which the holder counted as flagged, or NEVER
    now: Vector


def blank_pasts(rows: int, half_lives: int, amounts: int, link_types: int) -> Pasts:
    return Pasts(
        np.zeros(rows, np.int32),
        np.zeros(rows, np.int32),
        np.zeros(rows, np.int64),
        np.zeros(rows, np.int64),
        np.zeros(rows, np.int64),
        np.zeros((rows, amounts, half_lives)),
        np.zeros((rows, half_lives)),
        np.zeros((rows, link_types), np.int64),
        np.zeros((rows, link_types, 2), np.int64),
        np.zeros((rows, link_types, 2, half_lives)),
    )


@kernel
def fold(
    pasts: Pasts,
    half_lives: Vector,
    two: float,
    rows: Vector,
    times: Vector,
    amounts: Vector,
    link_counts: Vector,
    verdicts: SlotVerdicts,
    width: int,
) -> Vector:
    """For each slot, what its event sees: `History.values`, then `link_values` for each type.

    A slot whose row is NONE is its Thing's only one. `two` is 2: given a constant, the compiler
    would use another function for the power than Python does.
    """
    seen = np.zeros((len(rows), width))
    # Those of one age, and last that age: it is mostly needed several times in a row.
    factors = np.ones(len(half_lives) + 1)
    factors[-1] = 0.0
    plain = 2 + (amounts.shape[1] + 1) * len(half_lives) + NEED_A_HOLDER
    verdict = 0
    for slot in range(len(rows) + 1):
        while verdict < len(verdicts.row) and verdicts.before[verdict] <= slot:
            _judge(pasts, half_lives, two, factors, verdicts, verdict)
            verdict += 1
        if slot == len(rows):
            break
        row, time = rows[slot], times[slot]
        if row == NONE or not pasts.holders[row]:
            for at in range(plain - NEED_A_HOLDER, plain):
                seen[slot, at] = np.nan
        else:
            _describe(pasts, half_lives, two, factors, row, time, seen[slot])
        if row != NONE:
            _hold(pasts, half_lives, two, factors, row, time, amounts[slot], link_counts[slot])
    return seen


@kernel
def largest_by_role(
    starts: Vector,
    slot_label: Vector,
    is_ignored: Vector,
    is_end: Vector,
    seen: Vector,
    keys: Vector,
    link_keys: Vector,
    key_count: int,
) -> Vector:
    """By key and event, and NaN where there is no value. The link roles follow the labels."""
    largest = np.full((key_count, len(starts) - 1), np.nan)
    plain, of_links = keys.shape[1], link_keys.shape[1]
    labels = len(keys) - len(link_keys)
    for event in range(len(starts) - 1):
        for slot in range(starts[event], starts[event + 1]):
            if is_ignored[slot]:
                continue
            for at in range(plain):
                _raise_to(largest, keys[slot_label[slot], at], event, seen[slot, at])
            for role in range(len(link_keys)):
                if is_end[slot, role]:
                    for at in range(plain):
                        _raise_to(largest, keys[labels + role, at], event, seen[slot, at])
                    first = plain + role // 2 * of_links
                    for at in range(of_links):
                        _raise_to(largest, link_keys[role, at], event, seen[slot, first + at])
    return largest


@step
def _raise_to(largest: Vector, key: int, event: int, value: float) -> None:
    if -ROUNDED_BELOW < value < ROUNDED_BELOW:
        value = np.rint(value * 1e6) / 1e6 + 0.0  # the sum makes -0.0 into 0.0
    if value > largest[key, event] or np.isnan(largest[key, event]):
        largest[key, event] = value


@step
def _age(factors: Vector, half_lives: Vector, two: float, age: int) -> None:
    if factors[-1] != age:
        factors[-1] = age
        for at in range(len(half_lives)):
            factors[at] = two ** (-age / half_lives[at]) if age else 1.0


@step
def _describe(
    pasts: Pasts, half_lives: Vector, two: float, factors: Vector, row: int, time: int, seen: Vector
) -> None:
    lives, holders, flagged = len(half_lives), pasts.holders[row], pasts.flagged[row]
    clock = max(time, pasts.newest[row], pasts.judged[row])
    seen[0], seen[1] = holders, flagged
    at = 2 + pasts.sums.shape[1] * lives
    if flagged:
        _age(factors, half_lives, two, clock - pasts.judged[row])
        for life in range(lives):
            seen[at + life] = (
                np.rint(pasts.flagged_weights[row, life] * factors[life] * 1e10) / 1e10
            )
    at += lives
    seen[at] = flagged / holders
    seen[at + 1] = max(0, (time - pasts.oldest[row]) // MICROS_PER_SECOND)
    seen[at + 2] = max(0, (time - pasts.newest[row]) // MICROS_PER_SECOND)
    at += NEED_A_HOLDER
    for kind in range(pasts.link_counts.shape[1]):
        if pasts.link_counts[row, kind, 0] or pasts.link_counts[row, kind, 1]:
            _age(factors, half_lives, two, clock - pasts.link_newest[row, kind])
            for end in range(2):
                seen[at + end] = pasts.link_counts[row, kind, end]
                for life in range(lives):
                    weight = pasts.link_weights[row, kind, end, life]
                    seen[at + 2 + end * lives + life] = weight * factors[life]
        at += 2 + 2 * lives
    _age(factors, half_lives, two, clock - pasts.newest[row])
    for amount in range(pasts.sums.shape[1]):
        for life in range(lives):
            seen[2 + amount * lives + life] = pasts.sums[row, amount, life] * factors[life]


@step
def _hold(
    pasts: Pasts,
    half_lives: Vector,
    two: float,
    factors: Vector,
    row: int,
    time: int,
    amounts: Vector,
    link_counts: Vector,
) -> None:
    if not pasts.holders[row]:
        pasts.oldest[row], pasts.newest[row], pasts.judged[row] = time, time, NEVER
    _add(pasts.sums[row], pasts.newest[row], amounts, time, half_lives, two, factors)
    pasts.holders[row] += 1
    pasts.oldest[row], pasts.newest[row] = (
        min(pasts.oldest[row], time),
        max(pasts.newest[row], time),
    )
    for kind in range(len(link_counts)):
        if link_counts[kind, 0] or link_counts[kind, 1]:
            as_of = pasts.link_newest[row, kind]
            if not (pasts.link_counts[row, kind, 0] or pasts.link_counts[row, kind, 1]):
                as_of = time
            weights = pasts.link_weights[row, kind]
            _add(weights, as_of, link_counts[kind], time, half_lives, two, factors)
            pasts.link_newest[row, kind] = max(as_of, time)
            for end in range(2):
                pasts.link_counts[row, kind, end] += int(link_counts[kind, end])


@step
def _add(
    sums: Vector,
    as_of: int,
    amounts: Vector,
    time: int,
    half_lives: Vector,
    two: float,
    factors: Vector,
) -> None:
    _age(factors, half_lives, two, abs(time - as_of))
    for at in range(len(amounts)):
        for life in range(len(half_lives)):
            if time >= as_of:
                total = sums[at, life] * factors[life] + amounts[at]
            else:
                total = sums[at, life] + amounts[at] * factors[life]
            sums[at, life] = max(-_LARGEST, min(_LARGEST, total))


@step
def _judge(
    pasts: Pasts, half_lives: Vector, two: float, factors: Vector, verdicts: SlotVerdicts, at: int
) -> None:
    row, was, now = verdicts.row[at], verdicts.was[at], verdicts.now[at]
    weights, judged = pasts.flagged_weights[row], max(pasts.judged[row], verdicts.time[at])
    if pasts.flagged[row]:
        _age(factors, half_lives, two, judged - pasts.judged[row])
        for life in range(len(weights)):
            weights[life] *= factors[life]
    for flagged_at, sign in ((was, -1), (now, 1)):
        if was != now and flagged_at != NEVER:
            pasts.flagged[row] += sign
            _age(factors, half_lives, two, judged - flagged_at)
            for life in range(len(weights)):
                weights[life] += sign * factors[life]
    if not pasts.flagged[row]:  # subtraction leaves a residue
        weights[:] = 0.0
    pasts.judged[row] = judged
