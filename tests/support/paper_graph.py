"""Answers the writer's statements from dictionaries, so that many seeds can try the cache quickly.

It stands in for Neo4j only where the cache is what is tested. The statements themselves, and the
same streams, run on a real server in tests/graph/test_eviction.py.
"""

from collections import Counter, defaultdict

from neo4j import Record

from pitwcc.core.limits import Limits
from pitwcc.graph.checkpoint import Checkpoint
from pitwcc.graph.transaction import LISTED
from pitwcc.graph.writer import GraphWriter


class PaperGraph:
    def __init__(self):
        self.events, self.by_id, self.things, self.blocks = {}, {}, {}, {}
        self.edges = defaultdict(dict)  # by type, then source
        self.held = defaultdict(list)  # by type and event
        self.holders, self.verdicts = Counter(), defaultdict(list)
        self.statements, self.members_read = Counter(), 0

    def writer(self, policy, cache_size, group_commit=1):
        checkpoint = Checkpoint(sequence=len(self.events))
        return GraphWriter(
            self, checkpoint, policy, Limits(), group_commit=group_commit, cache_size=cache_size
        )

    def contents(self):
        return self.events, self.things, self.blocks, {k: v for k, v in self.edges.items() if v}

    def run(self, name, /, **parameters):
        self.statements[name] += 1
        (given,) = parameters.values()
        return [Record(row) for row in getattr(self, name.replace("/", "_"))(**given)]

    def write_apply(self, transactions, **claim):
        for transaction in transactions:
            self._apply(defaultdict(list, transaction))
        return [{"committed": len(transactions)}]

    def _apply(self, tx):
        for row in tx["events"]:
            event = dict(zip(LISTED, row["listed"], strict=True), newest=_micros(row["timestamp"]))
            event.update(*row.get("others", ()))
            sequence = self.by_id[event["event_id"]] = event["sequence"]
            self.events[sequence] = event
            for thing in row["created"]:
                self._create(*thing)["pitwcc_set"] = row["set"]
                tx["holds"] = [*tx["holds"], (sequence, "WITH", thing[0], {})]
            if "alone" in row:
                self.edges["LAST_DFS_NODE_IN_COMP"][sequence] = sequence
        for thing in tx["hubs"]:
            self._create(*thing)
        self.blocks.update(tx["blocks"])
        for sequence, kind, thing_id, _ in tx["holds"]:
            self.held[kind, sequence].append(thing_id)
            self.holders[thing_id] += kind == "WITH"
        for source, kind, target in tx["edges"]:
            assert source not in self.edges[kind], f"a second {kind} from {source}"
            self.edges[kind][source] = target
        for sequence, totals in tx["event_totals"]:
            self.events[sequence].update(totals)
        for thing_id, totals in tx["thing_totals"]:
            self.things[thing_id].update(totals)
        for row in tx["verdicts"]:
            said = row["properties"]
            verdict = [said["number"], _micros(row["timestamp"]), said["flagged"]]
            self.verdicts[row["sequence"]].append(verdict)

    def _create(self, thing_id, labels, past=None):
        assert thing_id not in self.things
        self.things[thing_id] = {"labels": labels, "pitwcc_history": past}
        return self.things[thing_id]

    def recall_batch(self, event_ids, thing_ids):
        sequences = [self.by_id[each] for each in event_ids if each in self.by_id]
        events = [
            {
                "event_id": self.events[each]["event_id"],
                "sequence": each,
                "digest": self.events[each]["pitwcc_digest"],
                "set": self.events[each]["pitwcc_set"],
                "thing_ids": self.held["WITH", each],
                "hub_ids": self.held["WITH_HUB", each],
                "verdicts": self.verdicts[each],
                "unpublished": None,
            }
            for each in sequences
        ]
        things = [
            [
                *(each, thing["labels"], thing.get("pitwcc_set"), self.holders[each]),
                *(thing.get("pitwcc_flagged_holders"), thing["pitwcc_history"]),
            ]
            for each in thing_ids
            if (thing := self.things.get(each))
        ]
        return [{"events": events, "things": things}]

    def recall_components(self, sets, small):
        by_root = defaultdict(list)
        for key in sets:
            by_root[self._follow("PITWCC_UNION", key)[-1]].append(key)
        for key, keys in by_root.items():
            head = self.events[self.events[key]["pitwcc_head"]]
            totals = {
                "key": key,
                "last": self.edges["LAST_DFS_NODE_IN_COMP"][head["sequence"]],
                "diameter": head.get("component_diameter"),
                "flagged": self.events[key].get("pitwcc_flagged_events") or 0,
                **{name: head[stored] for name, stored in _TOTALS.items()},
            }
            members = {"members": [], "flagged": []}
            if totals["size"] < small:
                members = self._members(totals["head"], totals["flagged"])
            yield {"sets": keys, "totals": totals, **members}

    def recall_members(self, heads):
        return [{"sequence": head, **self._members(head, has_flags)} for head, has_flags in heads]

    def recall_blocks(self, keys):
        return [{"blocks": [[key, self.blocks[key]] for key in keys if key in self.blocks]}]

    def recall_identities(self, sequences):
        def identity(sequence):
            event = self.events[sequence]
            key = self._follow("PITWCC_SAME", event["pitwcc_entity"])[-1]
            totals = [self.events[key][f"pitwcc_entity_{x}"] for x in ("id", "first", "size")]
            return [sequence, event["event_id"], event["attributes"], [key, *totals]]

        return [{"identities": list(map(identity, sequences))}]

    def _members(self, head, has_flags):
        members = self._follow("DFS_NEXT", head)
        self.members_read += len(members)
        flagged = [x for x in members if has_flags and self.events[x].get("pitwcc_flagged")]
        return {
            "members": [self.held["WITH", each] for each in members],
            "flagged": [self.held["WITH", each] for each in flagged],
        }

    def _follow(self, kind, start):
        path = [start]
        while path[-1] in self.edges[kind]:
            path.append(self.edges[kind][path[-1]])
        return path


_TOTALS = {
    "head": "sequence",
    "head_id": "event_id",
    "first": "pitwcc_first",
    "first_id": "component_id",
    "size": "component_size",
    "things": "component_things",
    "things_by_label": "things_by_label",
    "oldest": "pitwcc_oldest",
    "newest": "newest",
}


def _micros(time):
    return time[0] * 1_000_000 + time[1] // 1_000
