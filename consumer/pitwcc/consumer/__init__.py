"""The consumer. Its files are listed in the order that they run.

attempts   `pitwcc run`: after any outage, drop everything and make another attempt
standby    with --standby, wait until no writer is alive; and any writer's own pulse
begin      check all that can be refused, then take the graph and fence Kafka
catch_up   bring the graph level with what was published, stretch by stretch, and go on
consume    the loop over one stretch: poll, judge, plan, write, publish
judge      a record's bytes to an event, a flag or a refusal
publish    outputs and the group's offset, in Kafka transactions

They draw on `recovery` for where to go on from, `journal` for what a rebuild needs, and `health`.
"""
