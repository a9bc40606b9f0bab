"""A Produce request made by hand, since the client library only sends header names in UTF-8."""

import socket
import struct
import time


def produce_with_header(settings, value, name):
    """One record, with the header `name` (bytes), to the test's single broker."""
    record = b"\0\0\0" + _varint(-1) + _sized(value) + _varint(1) + _sized(name) + _sized(b"1")
    now = int(time.time() * 1_000)
    checked = struct.pack(">hiqqqhii", 0, 0, now, now, -1, -1, -1, 1) + _sized(record)
    batch = struct.pack(">qiibI", 0, len(checked) + 9, -1, 2, _crc32c(checked)) + checked
    topic = settings.events_topic.encode()
    request = (
        struct.pack(">hhih", 0, 3, 1, -1)  # Produce, version 3, with no client id
        + struct.pack(">hhiih", -1, -1, 10_000, 1, len(topic))
        + topic
        + struct.pack(">iii", 1, 0, len(batch))
        + batch
    )
    host, port = settings.bootstrap_servers.rsplit(":", 1)
    with socket.create_connection((host, int(port)), timeout=30) as broker:
        broker.sendall(struct.pack(">i", len(request)) + request)
        reply = broker.recv(4_096)
    (error_code,) = struct.unpack_from(">h", reply, 22 + len(topic))
    assert error_code == 0


def _sized(content):
    return _varint(len(content)) + content


def _varint(number):
    number, encoded = (number << 1) ^ (number >> 63), b""
    while number > 0x7F:
        encoded, number = encoded + bytes([number & 0x7F | 0x80]), number >> 7
    return encoded + bytes([number])


def _crc32c(content):
    crc = 0xFFFFFFFF
    for byte in content:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82F63B78 if crc & 1 else 0)
    return crc ^ 0xFFFFFFFF
