"""Real mail and MQTT servers, on loopback. Each keeps its port and its data when stopped and started."""

import email
import email.policy
import grp
import imaplib
import os
import pwd
import shutil
import signal
import socket
import ssl
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import paho.mqtt.publish
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.ports import HOST, free_port
from tests.support.programs import need_program


def make_certificate(folder, name):
    """A self-signed certificate for loopback, and its key. It is its own authority."""
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}".split()
    files = ["-addext", f"subjectAltName=IP:{HOST}", "-out", certificate, "-keyout", key]
    subprocess.run([need_program("openssl", "openssl"), *request, *files], check=True, capture_output=True)
    return certificate, key


class _Server:
    def __init__(self):
        self.port = free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="xbt"))  # short, for the sake of sockets' paths
        self._process = None
        self._owner = pwd.getpwnam("nobody") if os.getuid() == 0 else pwd.getpwuid(os.getuid())

    def __enter__(self):
        try:
            for path in (self.folder, *self.folder.iterdir()):
                os.chown(path, self._owner.pw_uid, self._owner.pw_gid)
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception):
        self.stop(signal.SIGKILL)
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self):
        """Return once it answers."""
        user = {"user": self._owner.pw_uid, "group": self._owner.pw_gid, "extra_groups": []}
        with (self.folder / "output").open("ab") as output:
            self._process = subprocess.Popen(
                self._command,
                stdout=output,
                stderr=output,
                start_new_session=True,
                **(user if os.getuid() == 0 else {}),
            )
        deadline = time.monotonic() + 60
        while True:
            with suppress(OSError), socket.create_connection((HOST, self.port)):
                return
            alive = self._process.poll() is None and time.monotonic() < deadline
            assert alive, (self.folder / "output").read_text()
            time.sleep(0.01)

    def stop(self, how=None):
        """End it, and with it every connection."""
        if self._process:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, how or self._stop_signal)
            self._process.wait()
            self._process = None
            # A child that is slow to die would keep the port from the next start.
            deadline = time.monotonic() + 60
            with suppress(OSError):
                while time.monotonic() < deadline:
                    socket.create_connection((HOST, self.port)).close()
                    time.sleep(0.01)


_DOVECOT = """
base_dir = {folder}/run
state_dir = {folder}/state
log_path = {folder}/log
protocols = imap
listen = {host}
disable_plaintext_auth = no
auth_mechanisms = plain xoauth2
auth_failure_delay = 0
default_internal_user = {user}
default_internal_group = {group}
default_login_user = {user}
first_valid_uid = 1
mail_location = maildir:{folder}/mail/%u
mail_fsync = never
mail_max_userip_connections = 1000
{ssl}
{token_passdb}
passdb {{
  driver = static
  args = password={password}
}}
userdb {{
  driver = static
  args = uid={user} gid={group} home={folder}/mail/%u
}}
service anvil {{
  chroot =
  unix_listener anvil-auth-penalty {{
    mode = 0
  }}
}}
service imap-login {{
  chroot =
  inet_listener imap {{
    port = {plain_port}
  }}
  inet_listener imaps {{
    port = {tls_port}
  }}
}}
"""
_TOKEN_PASSDB = """
passdb {{
  driver = oauth2
  mechanisms = xoauth2
  args = {folder}/oauth2.conf
}}
"""
_INTROSPECTION = """
introspection_url = {url}
introspection_mode = post
username_attribute = username
active_attribute = active
active_value = true
"""


class Dovecot(_Server):
    """`security` is none, tls or starttls. Any user can log in, with the password or with it as a token.

    With `introspection_url`, it also takes the tokens that the server there calls active.
    """

    user = "xbt"
    password = "correct-horse"
    _stop_signal = signal.SIGKILL  # on SIGTERM it lets its sessions run on

    def __init__(self, security="none", introspection_url=None):
        self._command = [need_program("dovecot", "dovecot-imapd"), "-F", "-c"]
        super().__init__()
        self.security = security
        self.ca_file, tls = None, "ssl = no"
        if security != "none":
            self.ca_file, key = make_certificate(self.folder, "server")
            tls = f"ssl = yes\nssl_cert = <{self.ca_file}\nssl_key = <{key}"
        self.password_file = self.folder / "password"
        self.password_file.write_text(self.password + "\n")
        if introspection_url:
            (self.folder / "oauth2.conf").write_text(_INTROSPECTION.format(url=introspection_url))
        configuration = _DOVECOT.format(
            token_passdb=_TOKEN_PASSDB.format(folder=self.folder) if introspection_url else "",
            folder=self.folder,
            host=HOST,
            user=self._owner.pw_name,
            group=grp.getgrgid(self._owner.pw_gid).gr_name,
            password=self.password,
            ssl=tls,
            plain_port=0 if security == "tls" else self.port,
            tls_port=self.port if security == "tls" else 0,
        )
        (self.folder / "dovecot.conf").write_text(configuration)
        self._command.append(self.folder / "dovecot.conf")

    def start(self):
        (self.folder / "run" / "master.pid").unlink(missing_ok=True)
        super().start()

    def settings(self, **changes):
        """An [[imap]] table that reads this server."""
        table = {"host": HOST, "port": self.port, "security": self.security, "user": self.user}
        table |= {"password": {"file": str(self.password_file)}}
        return table | ({"ca_file": str(self.ca_file)} if self.ca_file else {}) | changes

    def deliver(self, *mails, user=None):
        """As a mail system does, straight into the Maildir, so it works while the server is down too."""
        maildir = self.folder / "mail" / (user or self.user)
        for folder in (maildir.parent, maildir, maildir / "tmp", maildir / "new", maildir / "cur"):
            folder.mkdir(exist_ok=True)
            os.chown(folder, self._owner.pw_uid, self._owner.pw_gid)
        for mail in mails:
            seconds, nanoseconds = divmod(time.time_ns(), 10**9)
            path = maildir / "tmp" / f"{seconds}.M{nanoseconds:09d}.test"
            path.write_bytes(mail)
            os.chown(path, self._owner.pw_uid, self._owner.pw_gid)
            path.rename(maildir / "new" / path.name)

    @contextmanager
    def client(self, user=None):
        """The standard library's client, logged in."""
        if self.security == "tls":
            context = ssl.create_default_context(cafile=self.ca_file)
            client = imaplib.IMAP4_SSL(HOST, self.port, ssl_context=context, timeout=60)
        else:
            client = imaplib.IMAP4(HOST, self.port, timeout=60)
        with client:
            client.login(user or self.user, self.password)
            yield client


class Mosquitto(_Server):
    """With `tls` it demands a client certificate, and with `login` a password."""

    user = "xbt"
    password = "battery-staple"
    _stop_signal = signal.SIGTERM  # so that it saves its sessions

    def __init__(self, *, tls=False, login=False):
        self._command = [need_program("mosquitto", "mosquitto"), "-c"]
        super().__init__()
        self._table = {"host": HOST, "port": self.port, "security": "tls" if tls else "none"}
        self._client = {"hostname": HOST, "port": self.port}
        lines = [f"listener {self.port} {HOST}", f"allow_anonymous {str(not login).lower()}"]
        lines += ["persistence true", f"persistence_location {self.folder}/", "max_queued_messages 0"]
        lines += ["set_tcp_nodelay true"]
        if tls:
            server, server_key = map(str, make_certificate(self.folder, "server"))
            client, client_key = map(str, make_certificate(self.folder, "client"))
            lines += [f"certfile {server}", f"keyfile {server_key}"]
            lines += [f"cafile {client}", "require_certificate true"]
            self._table |= {"ca_file": server, "cert_file": client, "key_file": client_key}
            self._client["tls"] = {"ca_certs": server, "certfile": client, "keyfile": client_key}
        if login:
            (self.folder / "password").write_text(self.password + "\n")
            (self.folder / "users").write_text(f"{self.user}:{self.password}\n")
            hasher = need_program("mosquitto_passwd", "mosquitto")
            subprocess.run([hasher, "-U", self.folder / "users"], check=True, capture_output=True)
            lines.append(f"password_file {self.folder}/users")
            self._table |= {"user": self.user, "password": {"file": str(self.folder / "password")}}
            self._client["auth"] = {"username": self.user, "password": self.password}
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        self._command.append(self.folder / "mosquitto.conf")

    def settings(self, **changes):
        """The keys that connect to this broker."""
        return self._table | changes

    def publish(self, topic, *payloads, retain=False):
        """Return when the broker has acknowledged them all."""
        messages = [(topic, payload, 1, retain) for payload in payloads]
        paho.mqtt.publish.multiple(messages, **self._client)


class MailServer:
    """An SMTP server that demands a password, and keeps the mail that it is given."""

    password = "zebra-crossing"

    def __init__(self):
        self.mails = []
        self.refuses = False
        self.after_a_mail = lambda: None
        port = free_port()
        self.url = f"mailto://xbt:{self.password}@{HOST}:{port}?from=xbt@example.org&to=desk@example.org"
        self._controller = Controller(
            self,
            hostname=HOST,
            port=port,
            server_hostname="localhost",
            ready_timeout=60,
            auth_require_tls=False,
            authenticator=lambda *given: AuthResult(success=given[-1].password == self.password.encode()),
        )

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *exception):
        self._controller.stop()

    @property
    def subjects(self):
        return [str(mail["Subject"]) for mail in self.mails]

    def text(self, number, kind="plain"):
        return self.mails[number].get_body((kind,)).get_content()

    async def handle_DATA(self, server, session, envelope):
        if self.refuses or not session.authenticated:
            return f"451 Not now, user of {self.password}"
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        self.after_a_mail()
        return "250 OK"
