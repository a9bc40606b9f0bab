"""The topic that holds the journal: its name, its creation, and whether it can be used."""

from collections.abc import Mapping
from hashlib import sha256

from confluent_kafka.cimpl import NewTopic

from pitwcc.errors import PitwccError, UsageError
from pitwcc.kafka.cluster import Cluster, Topic
from pitwcc.settings import Settings

KEPT_FOR_EVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}

_LONGEST_NAME = 249
_AS_SAFE_AS_THE_FEATURES = ("min.insync.replicas", "unclean.leader.election.enable")


def journal_name(settings: Settings) -> str:
    name = f"{settings.features_topic}.journal"
    if len(name) > _LONGEST_NAME:
        name = f"{name[:200]}.{sha256(name.encode()).hexdigest()[:16]}.journal"
    return name


def usable_journal(cluster: Cluster, to_write: bool) -> tuple[Topic, dict[str, str]] | None:
    """With its configuration. Accounts made for three topics must go on working without it."""
    try:
        topic = cluster.find(journal_name(cluster.settings))
        if topic and not (to_write and topic.lacks({"READ", "WRITE"})):
            return topic, cluster.configuration(topic.name)
    except UsageError:
        pass
    return None


def ensure_journal(cluster: Cluster) -> bool:
    """Whether there is one now. An account, or a broker's policy, may not allow it."""
    try:
        if not cluster.find(journal_name(cluster.settings)):
            _create(cluster)
    except PitwccError:  # Services refuse in many ways, and a real outage shows at the next call.
        return False
    return usable_journal(cluster, to_write=True) is not None


def _create(cluster: Cluster) -> None:
    features = cluster.topic(cluster.settings.features_topic)
    theirs: Mapping[str, str] = cluster.configuration(features.name)
    safety = {name: theirs[name] for name in _AS_SAFE_AS_THE_FEATURES if name in theirs}
    copies = features.copies[0].assigned
    cluster.create(
        NewTopic(journal_name(cluster.settings), 1, copies, config=KEPT_FOR_EVER | safety)
    )
