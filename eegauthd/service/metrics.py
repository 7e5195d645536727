"""Prometheus metrics, on loopback only. They name sources but no people."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, start_http_server

from eegauthd.decision.events import Decision
from eegauthd.errors import Refusal, brief


class Metrics:
    def __init__(self, port: int) -> None:
        registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._events = Counter("eegauthd_events", "Events published", ["source", "state", "reason"], registry=registry)
        self._usable = Gauge("eegauthd_usable_electrodes", "Electrodes without a fault", ["source"], registry=registry)
        self.delay = Histogram(
            "eegauthd_delay_seconds",
            "From the arrival of a window's last sample to its event",
            buckets=(0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.75),
            registry=registry,
        )
        try:
            start_http_server(port, "127.0.0.1", registry)
        except OSError as error:
            raise Refusal(f"cannot serve metrics on port {port}: {brief(error)}", "change metrics_port") from error

    def count(self, source: str, decision: Decision) -> None:
        self._events.labels(source, decision.state, decision.reason or "").inc()
        self._usable.labels(source).set(decision.usable)
