"""Feeders, as the JSON documents of the API."""

import numpy as np

from metercast.stream.dashboard import alert_list
from metercast.stream.dashboard.documents import Document, is_missing, number, stamp
from metercast.stream.dashboard.meter_store import MeterStore
from metercast.stream.engine.feeders.feeder_records import AlertType
from metercast.stream.monitor.feeder_status import FeederStatus


def search(feeders: list[FeederStatus], text: str) -> list[FeederStatus]:
    """Those whose name holds `text` in any case."""
    text = text.casefold()
    return [each for each in feeders if text in each.status.feeder.casefold()]


def entry(feeder: FeederStatus, clock: int) -> Document:
    outlook, risk = feeder.status.outlook, feeder.risk(clock)
    if feeder.has_alert(AlertType.OUTAGE):
        status = "outage"
    elif outlook is None:
        status = "waiting"
    elif risk is None:
        status = "stale"
    elif feeder.is_at_risk(clock):
        status = "at_risk"
    else:
        status = "warming_up" if outlook.warming_up else "ok"
    return {
        "feeder": feeder.status.feeder,
        "status": status,
        "start": outlook and outlook.start,
        "members": outlook and outlook.members,
        "reporting": outlook and outlook.reporting,
        "limit_kw": outlook and outlook.limit_kw,
        "export_limit_kw": outlook and outlook.export_limit_kw,
        "any_overload_probability": risk and risk.any_probability,
        "overload_probability": risk and risk.probability,
        "direction": risk and risk.direction,
        "peak_kw": risk and number(risk.peak_kw),
        "peak_start": risk and stamp(risk.peak_start),
        "trough_kw": risk and number(risk.trough_kw),
        "trough_start": risk and stamp(risk.trough_start),
        "standing_alerts": len(feeder.status.alerts),
    }


def detail(feeder: FeederStatus, store: MeterStore, clock: int) -> Document:
    status = feeder.status
    known = np.isfinite(status.totals)
    totals = zip(status.times[known].tolist(), status.totals[known].tolist(), strict=True)
    return entry(feeder, clock) | {
        "outlook": status.outlook,
        "totals": [{"timestamp": stamp(time), "value": number(total)} for time, total in totals],
        "alerts": alert_list.of_feeder(feeder, clock),
        "estimates": [
            each for each in status.estimates if is_missing(store.read(each.meter), each)
        ],
    }
