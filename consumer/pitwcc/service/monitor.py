"""What a process is doing, as its logs, probes and signals see it."""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import structlog

log = structlog.get_logger()

SLOW_CALL_SECONDS = 4
# A Neo4j that has just started needs seconds to plan, and that is no cause for a warning.
START_SECONDS = 30
STUCK_SECONDS = 60
STOP_GRACE_SECONDS = 15


class Monitor:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.not_ready: str | None = "starting"
        self.is_standing_by = False
        self._clock = clock
        self._began = self._beat = clock()
        self._calls: dict[int, tuple[str, float]] = {}  # by thread
        self._stop_asked: float | None = None

    @property
    def stopping(self) -> bool:
        return self._stop_asked is not None

    @property
    def is_just_starting(self) -> bool:
        return self.not_ready == "starting" and self._clock() - self._began < START_SECONDS

    def stop(self) -> None:
        """Only sets a flag, so a signal handler may call it."""
        if self._stop_asked is None:
            self._stop_asked = self._clock()

    def stop_on_signals(self) -> None:
        """For the rest of the process's life. Call it on the main thread.

        Python's handlers wait for the main thread, which librdkafka can hold for a minute when a
        broker is frozen. The wake-up socket is written to at once.
        """
        bell, ringer = socket.socketpair()
        ringer.setblocking(False)
        signal.set_wakeup_fd(ringer.detach(), warn_on_full_buffer=False)
        for each in (signal.SIGINT, signal.SIGTERM):
            signal.signal(each, lambda *_: self.stop())

        def listen() -> None:
            with bell:
                bell.recv(1)
            self.stop()

        threading.Thread(target=listen, name="signals", daemon=True).start()

    def beat(self) -> None:
        self._beat = self._clock()

    def pause(self, seconds: float) -> None:
        until = self._clock() + seconds
        while self._clock() < until and not self.stopping:
            self.beat()
            time.sleep(0.05)

    @contextmanager
    def calling(self, server: str) -> Iterator[None]:
        """A paused server raises nothing for minutes, so the wait itself has to be visible."""
        thread = threading.get_ident()
        outer = self._calls.get(thread)
        self._calls[thread] = (server, self._clock())
        try:
            yield
        finally:
            self.beat()
            if outer:
                self._calls[thread] = (outer[0], self._clock())
            else:
                del self._calls[thread]

    def why_not_ready(self) -> str | None:
        slow = self._slow_server()
        return f"waiting for {slow}" if slow else self.not_ready

    def why_not_active(self) -> str | None:
        return "standing by" if self.is_standing_by else None

    def why_not_live(self) -> str | None:
        """Waiting for a server is not being stuck: a restart would not help."""
        still = self._clock() - self._beat
        if still > STUCK_SECONDS and not self._calls:
            return f"the loop has not moved for {still:.0f} s"
        return None

    @contextmanager
    def watching(self) -> Iterator[None]:
        done = threading.Event()
        threading.Thread(target=self._watch, args=(done,), name="monitor", daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _watch(self, done: threading.Event) -> None:
        reported = None
        while not done.wait(0.5):
            slow = self._slow_server()
            if slow and slow != reported:
                log.warning("waiting", server=slow, cause="a call has had no answer yet")
            reported = slow
            if self._stop_asked and self._clock() - self._stop_asked > STOP_GRACE_SECONDS:
                # To the graph and the topics this is a crash, and a crash loses nothing.
                log.warning("stopped", cause="a server did not answer; the next start recovers")
                os._exit(0)

    def _slow_server(self) -> str | None:
        now = self._clock()
        calls = [] if self.is_just_starting else list(self._calls.values())
        return next((server for server, since in calls if now - since > SLOW_CALL_SECONDS), None)
