"""Kafka as it is run in production: replicated, and behind TLS and SASL."""

import pytest
from pydantic import SecretStr

from pitwcc.stream.cluster import Cluster
from pitwcc.stream.initialise import initialise
from tests.command import pitwcc
from tests.faults.consumers import Consumer
from tests.servers import kafka_cluster, secured_kafka
from tests.stream.log import RECORDS, assert_undisturbed, consume
from tests.topics import changed, send


def test_the_leader_of_three_brokers_is_killed_inside_a_transaction(graph_settings):
    with kafka_cluster() as kafka:
        settings = changed(graph_settings, bootstrap_servers=kafka.bootstrap_servers)
        initialise(settings, replicas=3)
        send(settings, RECORDS[:30])
        with Consumer(settings) as consumer:
            consumer.until_published(30)
            consumer.arm("records-sent", "SIGSTOP")
            send(settings, RECORDS[30:60])
            consumer.until(lambda: consumer.is_frozen)
            topics = Cluster(settings).admin.list_topics(timeout=30).topics
            features = topics[settings.features_topic].partitions[0]
            assert len(features.isrs) == 3
            kafka.brokers[features.leader].kill()
            consumer.thaw()
            consumer.until_published(60)
            send(settings, RECORDS[60:])
            consumer.until_published(90)
            assert consumer.stop() == 0
        assert_undisturbed(settings)


class TestTlsAndSasl:
    @pytest.fixture(scope="class")
    @classmethod
    def kafka(cls):
        with secured_kafka() as kafka:
            yield kafka

    def settings(self, graph_settings, kafka, changes):
        properties = {name: SecretStr(x) for name, x in (kafka.properties | changes).items() if x}
        return changed(graph_settings, bootstrap_servers=kafka.bootstrap_servers, kafka=properties)

    def test_the_whole_path_works(self, graph_settings, kafka):
        settings = self.settings(graph_settings, kafka, {})
        pitwcc(settings, "init")
        consume(settings, 0, 90)
        assert_undisturbed(settings)

    @pytest.mark.parametrize(
        ("changes", "code", "words"),
        [
            ({"sasl.password": "hunter2"}, 2, "Kafka refused the login"),
            ({"ssl.ca.location": None}, 1, "certificate verify failed"),
        ],
    )
    def test_a_failed_login_gets_one_line_with_its_cause(
        self, graph_settings, kafka, changes, code, words
    ):
        failed = pitwcc(self.settings(graph_settings, kafka, changes), "run", check=False)
        (line,) = failed.stderr.splitlines()
        assert (failed.returncode, words in line) == (code, True), line
        assert "hunter2" not in line and kafka.properties["sasl.password"] not in line
