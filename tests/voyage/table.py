"""The table of troubles. A new one is a row, with an act if `state` cannot say it.

A row that names no alarm has no excuse: its drops must arrive while it lasts.
"""

import errno

from tests.voyage import acts_aboard as ship
from tests.voyage import acts_ashore as shore
from tests.voyage.acts import killed_at_a_write, state, together
from tests.voyage.judge import STOPPED
from tests.voyage.truth import Harm, Trouble
from xbtlink.fakes.modem import Fault

FOLDER = ("folder", "argos")
SERIAL = ("devil", "resistance")
STATING = ("folder", "argos", "devil")  # the recorder states a time and a place
IRIDIUM = ("folder", "devil", "resistance")
DEVIL, RESISTANCE, ARGOS = ("devil",), ("resistance",), ("argos",)

BY_MAIL, BY_MQTT = state("gateway", route="mail"), state("gateway", route="mqtt")

WRONG_CLOCK = {"rigs": STATING, "aboard": "recorder_clock held", "harm": Harm.DOUBT, "most_drops": 2}
NO_GPS = {"aboard": "gps no_fix held", "harm": Harm.DOUBT, "early": True}
CUT = {"harm": Harm.DOUBT}
NOT_SENT = {"aboard": "iridium argos not_sending overdue", "most_drops": 2}
NO_DISK = {"aboard": "journal archive disk overdue", "most_drops": 2}
DAMAGED = {"parts": "ship modem line", "rigs": IRIDIUM}
NO_MAIL = {"parts": "route", "ashore": "imap", "most_drops": 2}

# fmt: off
TROUBLES = (
    # The recorder
    Trouble("recorder states no position", state("recorder", has_position=False), "place ship", STATING),
    # Its serial line
    Trouble("noise on the line", state("recorder", garbled=(200, 201, 640)), "line", SERIAL),
    Trouble("recorder unplugged for a whole drop", ship.unplugged("recorder"), "line ship modem route shore",
            SERIAL, aboard="recorder", harm=Harm.LOSS),
    # Its folder
    Trouble("file saved in two formats", ship.saved_in_two_formats, "file", FOLDER),
    Trouble("file cut short", ship.file_cut_short, "file time place", FOLDER, aboard="recorder_data"),
    # The GPS, and the ship's own clock
    Trouble("GPS is silent", state("gps", is_silent=True), "time", **NO_GPS),
    Trouble("GPS has no fix", state("gps", has_fix=False), "time", **NO_GPS),
    Trouble("GPS is 1,024 weeks early", state("gps", weeks_early=1024), "time", early=True),
    Trouble("boot in 1970", ship.boot_in_1970, "time ship", early=True),
    Trouble("system clock jumps", ship.system_clock_jumps, "time"),
    # The ship's computer
    Trouble("ship killed as a probe falls", ship.gap(ship.MID_DROP, 5, cause=ship.killing),
            "ship line", SERIAL,
            **CUT),
    Trouble("ship killed at a write", killed_at_a_write("ship", 8), "ship"),
    Trouble("ship stopped while files come", ship.stopped_until_later, "ship file time place", FOLDER,
            aboard=STOPPED, most_drops=2),
    # The modem
    Trouble("sessions fail", ship.failed_sessions(Fault(32), Fault(13)), "modem", IRIDIUM),
    Trouble("link lost after arrival", ship.failed_sessions(Fault(18, arrives=True), Fault(17, arrives=True)),
            "modem", IRIDIUM),
    Trouble("power dip empties the modem", ship.failed_sessions(Fault(power_dip=True)), "modem", IRIDIUM),
    Trouble("no signal", state("modem", signal=0), "modem", IRIDIUM, **NOT_SENT),
    Trouble("modem unplugged", ship.unplugged("modem"), "modem", **NOT_SENT),
    Trouble("day's bytes used up", ship.daily_cap, "modem ship", aboard="daily_cap"),
    # The gateway
    Trouble("each session comes by three routes", state("gateway", copies=3), "route", IRIDIUM),
    Trouble("parcels late and out of order", shore.late_and_out_of_order, "route"),
    Trouble("messages with one sequence number", shore.one_sequence_number, "fleet"),
    # The mailbox and the brokers
    Trouble("mail server down", together(BY_MAIL, shore.server_down("mailbox")), **NO_MAIL),
    Trouble("connection breaks in each mail", together(BY_MAIL, state("mailbox", cuts_mails=True)),
            **NO_MAIL),
    Trouble("authenticated but not connected", together(BY_MAIL, shore.mailbox_not_connected), **NO_MAIL),
    Trouble("broker down", together(BY_MQTT, shore.server_down("broker")), "route", IRIDIUM, ashore="mqtt"),
    Trouble("WIS2 broker down", shore.server_down("wis2"), "wis2", publishing="wis2", most_drops=2),
    # The shore's computer
    Trouble("shore killed at a write", killed_at_a_write("shore", 10), "shore"),
    Trouble("shore stopped", shore.shore_stopped, "shore", ashore=STOPPED, publishing=STOPPED,
            most_drops=2),
    Trouble("shore's disk is full", state("shore.disk", fault=errno.ENOSPC),
            "shore", ashore="inbox pipeline",
            publishing="bufr wis2"),
    Trouble("archive rebuilt", shore.archive_rebuilt, "shore"),
)
# fmt: on
