"""A broker that enforces ACLs. Every client here is User:ANONYMOUS."""

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)
from structlog.testing import capture_logs

from pitwcc.errors import UsageError
from pitwcc.kafka.cluster import Cluster
from pitwcc.stack import KafkaServer
from pitwcc.tools.init import initialise
from pitwcc.tools.status import status
from tests.support.seeded_log import (
    RECORDS,
    assert_undisturbed,
    consume,
    empty_the_graph,
    eventually,
)
from tests.support.servers import temporary
from tests.support.topics import journal_of, send


@pytest.fixture(scope="module")
def kafka_server():
    options = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "allow.everyone.if.no.acl.found": "true",
    }
    with temporary(KafkaServer, options=options) as server:
        yield server


def allow_only(settings, topic, *operations):
    cluster = Cluster(settings)
    grants = [("User:ANONYMOUS", each) for each in operations] or [("User:other", "READ")]
    bindings = [
        AclBinding(
            ResourceType.TOPIC,
            topic,
            ResourcePatternType.LITERAL,
            user,
            "*",
            AclOperation[operation],
            AclPermissionType.ALLOW,
        )
        for user, operation in grants
    ]
    for future in cluster.admin.create_acls(bindings).values():
        future.result()

    def is_enforced():
        try:
            return "DELETE" not in cluster.topic(topic).allowed
        except UsageError:
            return not operations

    eventually(is_enforced)


def test_an_account_for_three_topics_runs_and_rebuilds_with_warnings(settings):
    initialise(settings)
    send(settings, RECORDS)
    allow_only(settings, settings.events_topic, "READ")
    for topic in (settings.features_topic, settings.dead_letter_topic):
        allow_only(settings, topic, "READ", "WRITE", "DESCRIBE_CONFIGS")
    allow_only(settings, journal_of(settings))
    with capture_logs() as logs:
        consume(settings)
    unchecked, no_journal = (line["detail"] for line in logs if line["event"] == "topic")
    assert "Grant DescribeConfigs" in unchecked and journal_of(settings) in no_journal
    empty_the_graph(settings)
    consume(settings)
    assert_undisturbed(settings)


def test_an_account_that_may_not_publish_claims_nothing_and_can_still_monitor(settings):
    initialise(settings)
    send(settings, RECORDS[:30])
    allow_only(settings, settings.features_topic, "READ")
    with pytest.raises(UsageError, match=f"write the topic {settings.features_topic}"):
        consume(settings)
    row = status(settings)
    assert (row["epoch"], row["lag"], row["problem"]) == (0, 30, None)
    assert "Not everything could be checked" in row["warnings"][0]
