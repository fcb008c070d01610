"""The table of troubles. A new one is a row, with an act if `state` cannot say it.

A row that names no alarm has no excuse: its drops must arrive while it lasts.
"""

import errno
from datetime import timedelta

from tests.voyage import acts_aboard as ship
from tests.voyage import acts_ashore as shore
from tests.voyage import acts_bridge as bridge
from tests.voyage import acts_desk as desk
from tests.voyage import acts_details as details
from tests.voyage import acts_modems as imt
from tests.voyage import acts_requests as requests
from tests.voyage import acts_services as services
from tests.voyage.acts import killed_at_a_write, state, together
from tests.voyage.judge import STOPPED
from tests.voyage.truth import Harm, Trouble
from xbtlink.fakes.imt_modem import ImtFault
from xbtlink.fakes.modem import Fault

FOLDER = ("folder", "asked", "argos", "imt")
SERIAL = ("devil", "resistance")
STATING = ("folder", "asked", "argos", "imt", "devil")  # the recorder states a time and a place
IRIDIUM = ("folder", "asked", "devil", "resistance")
DEVIL, RESISTANCE, ARGOS, IMT = ("devil",), ("resistance",), ("argos",), ("imt",)
ASKED = ("asked",)

BY_MAIL, BY_MQTT = state("gateway", route="mail"), state("gateway", route="mqtt")
BY_WEBHOOK = state("gateway", route="webhook")
SHORE_DISK_FULL = state("shore.disk", fault=errno.ENOSPC)

WRONG_CLOCK = {"rigs": STATING, "aboard": "recorder_clock held", "harm": Harm.DOUBT, "most_drops": 2}
NO_GPS = {"aboard": "gps no_fix held", "harm": Harm.DOUBT, "early": True}
CUT = {"harm": Harm.DOUBT}
NOT_SENT = {"aboard": "iridium argos not_sending overdue", "most_drops": 2}
NO_DISK = {"aboard": "journal archive disk overdue", "most_drops": 2}
DAMAGED = {"parts": "ship modem line", "rigs": IRIDIUM + IMT}
NO_ROOM = {"ashore": "inbox pipeline directip", "publishing": "bufr wis2"}
NO_MAIL = {"parts": "route", "ashore": "imap unread_mail", "most_drops": 2}
RECOVERED = {"ashore": "missing"}

# fmt: off
TROUBLES = (
    # The recorder
    Trouble("recorder's clock says 2009", ship.recorder_year(2009), "time", **WRONG_CLOCK),
    Trouble("recorder's clock says 2000", ship.recorder_year(2000), "time", **WRONG_CLOCK),
    Trouble("recorder's clock is 10 h fast", state("recorder", clock_error=timedelta(hours=10)), "time",
            **WRONG_CLOCK),
    Trouble("recorder's clock is 10 h slow", state("recorder", clock_error=timedelta(hours=-10)), "time",
            **WRONG_CLOCK),
    Trouble("recorder states no position", state("recorder", has_position=False), "place ship", STATING),
    Trouble("recorder's position is 30 miles out", state("recorder", latitude_error_deg=0.5), "place time",
            STATING, aboard="recorder_clock recorder_position held", harm=Harm.DOUBT),
    Trouble("call sign has a space", state("recorder", call_sign="9V 8503"), "name", STATING, most_drops=2),
    Trouble("wire breaks", ship.wire_breaks, "line file", harm=Harm.DOUBT),
    # Its serial line
    Trouble("pause of 0.6 s past the rated depth", ship.gap(ship.PAST_RATED_DEPTH, 0.6, is_lost=False),
            "line",
            SERIAL),
    Trouble("stall of 6 s in mid-drop", ship.gap(ship.MID_DROP, 6, is_lost=False), "line", SERIAL, **CUT),
    Trouble("3 s lost in the thermocline", ship.gap(ship.THERMOCLINE, 3), "line", SERIAL, **CUT),
    Trouble("unplugged for 1 s in mid-drop", ship.gap(ship.MID_DROP, 1, cause=ship.unplugging), "line",
            SERIAL, **CUT),
    Trouble("noise on the line", state("recorder", garbled=(200, 201, 640)), "line", SERIAL),
    Trouble("recorder unplugged for a whole drop", ship.unplugged("recorder"), "line ship modem route shore",
            SERIAL, aboard="recorder", harm=Harm.LOSS),
    # Its folder
    Trouble("share unmounted", ship.share_unmounted, "file place", FOLDER, aboard="recorder", most_drops=2),
    Trouble("file grows after it was sent", ship.file_grows, "file", FOLDER),
    Trouble("file saved in two formats", ship.saved_in_two_formats, "file", FOLDER),
    Trouble("file cut short", ship.file_cut_short, "file time place", FOLDER, aboard="recorder_data"),
    Trouble("position corrected before sending", ship.position_corrected(before_it_is_sent=True),
            "file place modem ship", ("folder", "asked", "imt")),
    Trouble("position corrected after sending", ship.position_corrected(before_it_is_sent=False),
            "file place modem ship time", ("folder", "asked")),
    # The GPS, and the ship's own clock
    Trouble("GPS is silent", state("gps", is_silent=True), "time", **NO_GPS),
    Trouble("GPS has no fix", state("gps", has_fix=False), "time", **NO_GPS),
    Trouble("GPS repeats its last sentences", state("gps", is_frozen=True), "time", **NO_GPS),
    Trouble("GPS is 1,024 weeks early", state("gps", weeks_early=1024), "time", early=True),
    Trouble("sentences split over two datagrams", state("gps", splits_sentences=True), "time", early=True),
    Trouble("GGA alone, and a wrong date at boot", together(state("gps", only_gga=True),
            ship.wrong_date_at_boot),
            "time ship", early=True),
    Trouble("boot in 1970", ship.boot_in_1970, "time ship", early=True),
    Trouble("system clock jumps", ship.system_clock_jumps, "time"),
    # The ship's computer
    Trouble("ship killed as a probe falls", ship.gap(ship.MID_DROP, 5, cause=ship.killing),
            "ship line", SERIAL,
            **CUT),
    Trouble("ship killed at a write", killed_at_a_write("ship", 8), "ship"),
    Trouble("ship stopped while files come", ship.stopped_until_later, "ship file time place", FOLDER,
            aboard=STOPPED, most_drops=2),
    Trouble("ship's disk is full", state("ship.disk", fault=errno.ENOSPC), "ship", **NO_DISK),
    Trouble("ship's disk turns read-only", state("ship.disk", fault=errno.EROFS), "ship", **NO_DISK),
    Trouble("ship's disk is slow", state("ship.disk", is_slow=True), "ship"),
    Trouble("ship.db has its first page zeroed", ship.damaged(".state/ship.db", ship.zero_first_page),
            **DAMAGED),
    Trouble("ship.db is emptied", ship.damaged(".state/ship.db", ship.empty), **DAMAGED),
    Trouble("ship.db has its WAL cut", ship.damaged(".state/ship.db", ship.cut_log), **DAMAGED),
    Trouble("catalogue.db has its first page zeroed", ship.damaged("catalogue.db", ship.zero_first_page),
            **DAMAGED),
    # The officer
    Trouble("the plan's calls go unheeded", bridge.plan_unheeded, "ship modem"),
    Trouble("entries are made around a launch", bridge.entries_around_the_launch, "ship"),
    # The modem
    Trouble("sessions fail", ship.failed_sessions(Fault(32), Fault(13)), "modem", IRIDIUM),
    Trouble("link lost after arrival", ship.failed_sessions(Fault(18, arrives=True), Fault(17, arrives=True)),
            "modem", IRIDIUM),
    Trouble("power dip empties the modem", ship.failed_sessions(Fault(power_dip=True)), "modem", IRIDIUM),
    Trouble("no signal", state("modem", signal=0), "modem", IRIDIUM + IMT, **NOT_SENT),
    Trouble("modem unplugged", ship.unplugged("modem"), "modem", **NOT_SENT),
    Trouble("modem reboots at each transmission", state("modem", reboots=True), "modem", IRIDIUM, **NOT_SENT),
    Trouble("9704 reboots as it transmits",
            ship.failed_sessions(ImtFault(reboots=True), ImtFault(reboots=True, arrives=True)), "modem", IMT),
    Trouble("9704's status is 40 minutes late", together(imt.paid_once, imt.late_status), "modem ship", IMT),
    Trouble("9704 refuses every message", state("modem", topics=[]), "modem", IMT, **NOT_SENT),
    Trouble("ship killed while the 9704 has a drop",
            together(imt.paid_once, imt.restarted_while_it_waits(is_killed=True)), "modem ship", IMT),
    Trouble("ship restarted while the 9704 has a drop",
            together(imt.paid_once, imt.restarted_while_it_waits(is_killed=False)), "modem ship", IMT),
    Trouble("day's bytes used up", ship.daily_cap, "modem ship", aboard="daily_cap"),
    Trouble("Kinéis module needs setting up", ship.needs_setting_up, "modem ship", ARGOS),
    Trouble("Kinéis module numbers its replies", state("modem", replies=("+HDLR=3", "+OK", "+TX=3,0,{data}")),
            "modem", ARGOS),
    Trouble("Kinéis module says +TX_INFO", state("modem", replies=("OK", "+TX_INFO:1,0")), "modem", ARGOS),
    # The gateway
    Trouble("each session comes by three routes", state("gateway", copies=3), "route", IRIDIUM),
    Trouble("parcels late and out of order", shore.late_and_out_of_order, "route"),
    Trouble("CloudConnect's status 2", state("gateway", route="mqtt", status_words="unacceptable_quality"),
            "route", IRIDIUM),
    Trouble("'No Data' in a RockBLOCK mail's footer",
            state("gateway", route="rockblock", footer="No Data in this mail may be passed on."),
            "route", IRIDIUM),
    Trouble("parcels of two drops, 20 days apart", shore.parcels_of_two_drops, "fleet", harm=Harm.DOUBT),
    Trouble("bad last parcel", shore.bad_last_parcel, "fleet route shore", harm=Harm.DOUBT),
    Trouble("messages with one sequence number", shore.one_sequence_number, "fleet"),
    Trouble("two drops in one minute", shore.two_drops_in_a_minute, "fleet"),
    Trouble("mail from three years ago", together(BY_MAIL, shore.old_mail), "fleet route"),
    # Details
    Trouble("details are sent", details.sent, "ship", most_drops=3),
    Trouble("details are lost", together(details.sent, details.held_up(for_good=True)), "ship route", IRIDIUM,
            most_drops=2),
    Trouble("details come late, twice and out of order",
            together(details.sent, details.held_up(for_good=False)), "ship route", IRIDIUM, most_drops=3),
    # Tallies and requests
    Trouble("a drop's deliveries are lost", requests.lost(deliveries=range(9)), "route", ASKED, **RECOVERED),
    Trouble("a drop's second parcel is lost", requests.lost(deliveries=[1]), "route", ASKED, **RECOVERED),
    Trouble("a drop is lost, and so is the request for it", requests.lost(deliveries=[0], requests=[0]),
            "route", ASKED, **RECOVERED),
    Trouble("a drop is lost, and so is its tally", requests.lost(deliveries=[0], tallies=[0]), "route", ASKED,
            **RECOVERED),
    Trouble("requests are forged, cut and replayed", requests.false_ones, "modem ship", ASKED),
    # The webhook
    Trouble("each post comes three times", together(BY_WEBHOOK, state("webhook", copies=3)), "route",
            IRIDIUM + IMT),
    Trouble("posts are cut short", together(BY_WEBHOOK, state("webhook", cuts_first_try=True)), "route",
            IRIDIUM + IMT),
    Trouble("posts are refused", together(BY_WEBHOOK, services.posts_refused), "route shore", IRIDIUM + IMT,
            ashore="refused_post"),
    Trouble("posts to a full disk", together(BY_WEBHOOK, SHORE_DISK_FULL), "route shore", IRIDIUM + IMT,
            **NO_ROOM),
    # The mailbox and the brokers
    Trouble("access tokens keep lapsing", together(BY_MAIL, services.tokens(are_given=True)), "route shore"),
    Trouble("token server down", together(BY_MAIL, services.tokens(are_given=False)), "route shore",
            ashore="imap"),
    Trouble("mail server down", together(BY_MAIL, shore.server_down("mailbox")), **NO_MAIL),
    Trouble("FETCH answers OK with no data",
            together(BY_MAIL, state("mailbox", answers={rb"(?i) FETCH ": b"OK FETCH completed."})),
            **NO_MAIL),
    Trouble("connection breaks in each mail", together(BY_MAIL, state("mailbox", cuts_mails=True)),
            **NO_MAIL),
    Trouble("authenticated but not connected", together(BY_MAIL, shore.mailbox_not_connected), **NO_MAIL),
    Trouble("one mail is unreadable", together(BY_MAIL, shore.mail_unreadable), "route fleet",
            ashore="unread_mail"),
    Trouble("mailbox renumbered", together(BY_MAIL, shore.mailbox_renumbered), "route"),
    Trouble("broker loses its sessions", together(BY_MQTT, shore.broker_forgets),
            "route shore ship modem file fleet",
            IRIDIUM, ashore="session_lost"),
    Trouble("broker down", together(BY_MQTT, shore.server_down("broker")), "route", IRIDIUM, ashore="mqtt"),
    Trouble("topics edited", together(BY_MQTT, shore.topics_edited), "route shore", IRIDIUM, ashore=STOPPED,
            publishing=STOPPED),
    Trouble("WIS2 broker down", shore.server_down("wis2"), "wis2", publishing="wis2", most_drops=2),
    # The shore's computer
    Trouble("shore killed at a write", killed_at_a_write("shore", 10), "shore"),
    Trouble("shore stopped", shore.shore_stopped, "shore", ashore=STOPPED, publishing=STOPPED,
            most_drops=2),
    Trouble("shore's disk is full", SHORE_DISK_FULL, "shore", **NO_ROOM),
    Trouble("DirectIP with no confirmations, on a full disk",
            together(state("gateway", route="directip", needs_confirmation=False), SHORE_DISK_FULL),
            "route shore", IRIDIUM, **NO_ROOM),
    Trouble("another ship's folder is unwritable", shore.other_folder_unwritable, "shore fleet",
            ashore="filing"),
    Trouble("wrong IMEI in allow_senders", shore.wrong_imei_allowed, "shore", ashore="quarantine"),
    Trouble("inbox lost", shore.inbox_lost, "shore route modem fleet"),
    Trouble("archive rebuilt", shore.archive_rebuilt, "shore"),
    # The data manager
    Trouble("a disk of full traces is imported", desk.disk_brought_home, "shore fleet route"),
    Trouble("a wrong edit is undone after a rebuild", desk.wrong_edit_undone, "shore"),
)
# fmt: on
