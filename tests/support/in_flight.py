"""Drives a writer as the pipeline does, with the write of each batch landing at a seeded moment."""

from tests.support.building import plan_for


def apply_in_flight(writer, records, rng, first_offset=0, sizes=(1, 1, 2, 3, 7, 20)):
    """Returns the outcomes. Mostly, the cache is trimmed before the last batch has landed."""
    outcomes, unwritten = [], []
    while len(outcomes) < len(records):
        batch = records[len(outcomes) :][: rng.choice(sizes)]
        unwritten.append(plan_for(writer, batch, first_offset + len(outcomes)))
        outcomes += unwritten[-1].outcomes
        left = rng.choice([0, 1, 1, 1, 2])
        while len(unwritten) > left:
            writer.commit(unwritten.pop(0))
        writer.trim_cache()
    for plan in unwritten:
        writer.commit(plan)
    return outcomes
