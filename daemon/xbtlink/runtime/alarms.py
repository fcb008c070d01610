"""The codes of all alarms. A stage that keeps failing raises the one that has its own name."""

from enum import StrEnum
from typing import NewType

Instance = NewType("Instance", str)  # one of several alarms of a kind


class AlarmCode(StrEnum):
    CAPTURE = "capture"
    CONSOLE = "console"
    DISK = "disk"
    HOUSEKEEPING = "housekeeping"
    MQTT = "mqtt"
    REQUESTS = "requests"
    # Aboard
    ARCHIVE = "archive"
    ARGOS = "argos"
    DAILY_CAP = "daily_cap"
    DATABASE = "database"
    DETAILS = "details"
    DOUBTED = "doubted"
    DROP_FAILED = "drop_failed"
    DROP_OVERDUE = "drop_overdue"
    GPS = "gps"
    HEARTBEAT = "heartbeat"
    HELD = "held"
    IRIDIUM = "iridium"
    JOURNAL = "journal"
    NO_FIX = "no_fix"
    NO_WEATHER = "no_weather"
    NOT_SENDING = "not_sending"
    OVERDUE = "overdue"
    PLAN = "plan"
    PLAN_BLIND = "plan_blind"
    RECORDER = "recorder"
    RECORDER_CLOCK = "recorder_clock"
    RECORDER_DATA = "recorder_data"
    RECORDER_POSITION = "recorder_position"
    SERIES = "series"
    TALLY = "tally"
    TRACK = "track"
    WEATHER = "weather"
    # Ashore
    ABOARD = "aboard"  # only in alerts: what a ship reports in its heartbeat
    ALERT = "alert"
    ALERT_QUEUE = "alert_queue"
    BUFR = "bufr"
    DIRECTIP = "directip"
    DISCOVERY = "discovery"
    FILING = "filing"
    FLEET = "fleet"
    FOLDER = "folder"
    IMAP = "imap"
    INBOX = "inbox"
    MISSING = "missing"
    PIPELINE = "pipeline"
    QUARANTINE = "quarantine"
    REFUSED_POST = "refused_post"
    ROUTE = "route"
    SESSION_LOST = "session_lost"
    SILENT = "silent"
    UNREAD_MAIL = "unread_mail"
    WEBHOOK = "webhook"
    WIS2 = "wis2"

    def numbered(self, number: int) -> Instance:
        """imap, imap-2, imap-3 ..."""
        return Instance(self.value if number == 1 else f"{self}-{number}")

    def of(self, ship: str) -> Instance:
        return Instance(f"{self}:{ship}")


AnyCode = AlarmCode | Instance
