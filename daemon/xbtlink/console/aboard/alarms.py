"""Each alarm in a deck officer's words. Its own message and advice are the technician's."""

from typing import NamedTuple

from xbtlink.runtime.alarms import AlarmCode
from xbtlink.runtime.health import Alarm


class Notice(NamedTuple):
    headline: str
    to_do: str
    page: str = ""  # where it can be seen to


_TELL = "Tell your technician."
_NO_DISK = Notice(
    "The computer cannot save new drops.", "Do not turn it off: it is holding them. Tell your technician now."
)
_NO_MODEM = Notice(
    "The satellite transmitter does not answer.", "Check its power and cable. Carry on: drops are saved."
)
_NO_GPS = "Drop by the chart, and write down each drop's UTC time and position. Check the GPS and its cable."
_NO_WEATHER = Notice("The weather sensors are not being recorded.", "Carry on. Check them when you can.")
_NO_REQUESTS = Notice("The shore cannot ask this ship for drops.", f"Carry on: drops still go. {_TELL}")
_NO_FOLDER = Notice(
    "The recorder's computer cannot be reached.",
    "Check that it is on, and its network cable. Drops that it saves meanwhile are picked up later.",
)
_NOTICES: dict[str, Notice] = {
    AlarmCode.RECORDER: Notice(
        "The recorder is not connected.", "Do not drop a probe until this clears. Check its power and cable."
    ),
    AlarmCode.RECORDER_DATA: Notice(
        "Something from the recorder cannot be read.",
        f"If a drop is missing here, save it again on the recorder's computer. {_TELL}",
    ),
    AlarmCode.RECORDER_CLOCK: Notice(
        "The recorder disagrees with the GPS about a drop.",
        "Check that the recorder's clock is on UTC, and the position that it shows.",
    ),
    AlarmCode.RECORDER_POSITION: Notice(
        "The recorder had the wrong position, so the GPS's was used.",
        "Check the position that the recorder shows before the next drop.",
    ),
    AlarmCode.GPS: Notice("Nothing is coming from the GPS.", _NO_GPS),
    AlarmCode.NO_FIX: Notice("The GPS has no position.", _NO_GPS),
    AlarmCode.HELD: Notice(
        "A drop is held back, and will not go by itself.",
        "Give it its time and position, or keep it aboard.",
        "/outbox",
    ),
    AlarmCode.DOUBTED: Notice(
        "The time or position of a drop is in doubt.", "Check it against the ship's log.", "/outbox"
    ),
    AlarmCode.DROP_OVERDUE: Notice("A drop is overdue.", "Drop a probe now, or skip the station."),
    AlarmCode.PLAN: Notice("The plan has stopped working.", f"Drop by the chart. {_TELL}"),
    AlarmCode.PLAN_BLIND: Notice(
        "The plan cannot tell where the ship is.", "Drop by the chart until this clears, and check the GPS."
    ),
    AlarmCode.OVERDUE: Notice(
        "Drops have waited for hours to be sent.", f"Carry on: they are saved. {_TELL}", "/outbox"
    ),
    AlarmCode.IRIDIUM: _NO_MODEM,
    AlarmCode.ARGOS: _NO_MODEM,
    AlarmCode.MQTT: Notice("The internet link to the shore is down.", "Carry on: drops are saved."),
    AlarmCode.NOT_SENDING: Notice(
        "Drops are not getting through to the satellites.",
        "Check that nothing hides the antenna from the sky. Carry on: drops are saved.",
    ),
    AlarmCode.DAILY_CAP: Notice(
        "Today's satellite allowance is used up.", "Carry on. Drops are saved, and go after midnight UTC."
    ),
    AlarmCode.DISK: Notice("The computer's disk is nearly full, or failing.", f"Leave it on. {_TELL}"),
    AlarmCode.JOURNAL: _NO_DISK,
    AlarmCode.ARCHIVE: _NO_DISK,
    AlarmCode.CAPTURE: Notice("The computer cannot write its technical log.", f"Carry on. {_TELL}"),
    AlarmCode.DATABASE: Notice(
        "The computer has had to mend its records.",
        f"Check that the voyage, the plan and the next serial are still right. {_TELL}",
        "/voyage",
    ),
    AlarmCode.DETAILS: Notice(
        "The probes' serials are not being sent.", f"Carry on: drops still go. {_TELL}"
    ),
    AlarmCode.CONSOLE: Notice("This page may stop working.", f"Carry on: drops still go. {_TELL}"),
    AlarmCode.HEARTBEAT: Notice("The daily report to the shore is not going.", f"Carry on. {_TELL}"),
    AlarmCode.HOUSEKEEPING: Notice("The computer cannot check on itself.", f"Leave it on. {_TELL}"),
    AlarmCode.TRACK: Notice("The ship's track is not being saved.", f"Carry on. {_TELL}"),
    AlarmCode.TALLY: Notice("The list of drops is not being sent.", f"Carry on: drops still go. {_TELL}"),
    AlarmCode.REQUESTS: _NO_REQUESTS,
    AlarmCode.REQUESTS.numbered(2): _NO_REQUESTS,
    AlarmCode.DROP_FAILED: Notice("A drop is saved, but could not be checked or sent.", f"Carry on. {_TELL}"),
    AlarmCode.WEATHER: _NO_WEATHER,
    AlarmCode.NO_WEATHER: _NO_WEATHER,
    AlarmCode.SERIES: _NO_WEATHER,
}


def notice(code: str, alarm: Alarm, *, reads_a_folder: bool) -> Notice:
    if code == AlarmCode.RECORDER and reads_a_folder:
        return _NO_FOLDER
    return _NOTICES.get(code) or Notice(alarm.message, alarm.advice)
