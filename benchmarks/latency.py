"""From produce to a read_committed reader, at 100 events a second, beside a bare loop."""

import multiprocessing
import threading
import time
from statistics import median, quantiles

from confluent_kafka import Consumer, Producer, TopicPartition

from benchmarks.baselines import FLOOR
from benchmarks.workloads import component_sizes, small_components
from pitwcc.graph.connection import Graph
from pitwcc.wire.codec import open_codec
from tests.support.command import start

RATE = 100
WARM_UP = 200
ROUNDS = 3


def run(rig, report, scale, data):
    events = list(small_components(WARM_UP + int(700 * scale)))
    bare, ours = [], []
    for _ in range(ROUNDS):
        settings = rig.fresh()
        loop = multiprocessing.get_context("spawn").Process(
            target=bare_loop, args=(settings, len(events)), daemon=True
        )
        loop.start()
        bare += _latencies(settings, events)[0]
        loop.join()

        settings = rig.fresh()
        with start(settings, "run") as consumer:
            consumer.wait_for("started")
            seconds, values = _latencies(settings, events)
        ours += seconds
        codec = open_codec(settings)
        sizes = [codec.decode_features(value, None).component_size for value in values]
        assert sizes == list(component_sizes(events))

    for name, measure, most in (("median", median, 1.5), ("p99", _p99, 3)):
        mine, theirs = measure(ours) * 1_000, measure(bare) * 1_000
        report.add(
            f"latency, {name}",
            f"{mine:.1f} ms, {mine / theirs:.2f} x the bare loop ({theirs:.1f} ms)",
            f"at most {most} x",
            mine <= most * theirs,
        )


def bare_loop(settings, count):
    """One floor write and one Kafka transaction for each record, tuned as the product is."""
    consumer = _consumer(settings, settings.events_topic)
    producer = Producer(
        {
            "bootstrap.servers": settings.bootstrap_servers,
            "transactional.id": settings.group_id,
            "retry.backoff.ms": 1,
        }
    )
    producer.list_topics(settings.features_topic)
    producer.init_transactions()
    with Graph(settings) as graph, graph.session() as session:
        for number in range(count):
            message = consumer.poll()
            session.run(FLOOR, number=number).consume()
            producer.begin_transaction()
            producer.produce(settings.features_topic, message.value(), message.key(), 0)
            producer.send_offsets_to_transaction(
                [TopicPartition(settings.events_topic, 0, message.offset() + 1)],
                consumer.consumer_group_metadata(),
            )
            producer.commit_transaction()


def _latencies(settings, events):
    codec, sent = open_codec(settings), []
    values = [codec.encode_record(event).value for event in events]
    producer = Producer({"bootstrap.servers": settings.bootstrap_servers, "linger.ms": 0})
    reader = _consumer(settings, settings.features_topic)

    def send(paced):
        began = time.perf_counter()
        for number, value in enumerate(paced):
            time.sleep(max(0, began + number / RATE - time.perf_counter()))
            sent.append(time.perf_counter())
            producer.produce(settings.events_topic, value, partition=0)

    # The second part waits until the first is through, so a slow start is no part of the result.
    seen = []
    for part in (values[:WARM_UP], values[WARM_UP:]):
        sender = threading.Thread(target=send, args=(part,))
        sender.start()
        for _ in part:
            message = reader.poll(60)
            assert message is not None and message.error() is None
            seen.append((time.perf_counter(), message.value()))
        sender.join()
    reader.close()
    producer.flush()
    seconds = [at - began for began, (at, _) in zip(sent, seen, strict=True)]
    return seconds[WARM_UP:], [value for _, value in seen]


def _consumer(settings, topic):
    consumer = Consumer(
        {
            "bootstrap.servers": settings.bootstrap_servers,
            "group.id": settings.group_id,
            "enable.auto.commit": False,
            "isolation.level": "read_committed",
        }
    )
    consumer.assign([TopicPartition(topic, 0, 0)])
    return consumer


def _p99(values):
    return quantiles(values, n=100)[98]
