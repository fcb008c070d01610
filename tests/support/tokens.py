"""An OAuth2 server on loopback, after RFCs 6749, 7636, 7662 and 8628. It is stricter than the real ones."""

import base64
import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

from tests.support.ports import HOST

LIFE_S = 3600
SCOPE = "mail offline_access"


class TokenServer:
    """A refresh token serves once. Every secret that it knows has the word `zebra` in it."""

    client_secret = "zebra-client"

    def __init__(self, user):
        self.user = user
        self.now_s = lambda: 0
        self.rotates = True
        self.is_down = False
        self.overrides = {}  # of each answer that gives a token
        self.refresh_token = "zebra-first"
        self.expiries = {}  # of each access token
        self.requests = []
        self.answers = []  # a status and a body, for each of the next requests for a token
        self.before_answer = lambda: None
        self._challenge = None
        server = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
                status, answer = getattr(server, f"_{self.path.strip('/')}")(form)
                body = json.dumps(answer).encode()
                self.send_response(status)
                self.send_header("Content-Type", "application/json")
                self.send_header("Content-Length", str(len(body)))
                self.send_header("Location", f"{server.url}/token")
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer((HOST, 0), Handler)
        self.url = f"http://{HOST}:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._server.shutdown()
        self._server.server_close()

    def settings(self, **changes):
        """An [imap.oauth2] table. The client's secret is in the environment."""
        table = {"token_url": f"{self.url}/token", "client_id": "station", "scope": SCOPE}
        return table | {"client_secret": {"env": "CLIENT_SECRET"}} | changes

    def follow(self, link):
        """As a person's browser would. Give the address at which it ends."""
        query = dict(parse_qsl(urlsplit(link).query))
        assert query["response_type"] == "code"
        assert query["code_challenge_method"] == "S256"
        self._challenge = query["code_challenge"]
        return f"{query['redirect_uri']}/?{urlencode({'state': query['state'], 'code': '4/zebra-code'})}"

    def _device(self, form):
        offer = {"device_code": "zebra-device", "user_code": "WXYZ", "expires_in": 60, "interval": 5}
        return 200, offer | {"verification_uri": f"{self.url}/enter"}

    def _introspect(self, form):
        is_active = self.expiries.get(form["token"], -1) > self.now_s()
        return 200, {"active": "true" if is_active else "false", "username": self.user}

    def _token(self, form):
        self.requests.append(form)
        if self.is_down:
            return 503, {}
        if self.answers:
            return self.answers.pop(0)
        quoted = {"error_description": f"AADSTS700082: you sent {form}"}
        if (form["client_id"], form["client_secret"]) != ("station", self.client_secret):
            return 401, {"error": "invalid_client"} | quoted
        if not self._is_granted(form):
            return 400, {"error": "invalid_grant"} | quoted
        token = f"zebra-access-{len(self.expiries)}"
        self.expiries[token] = self.now_s() + LIFE_S
        answer = {"token_type": "Bearer", "access_token": token, "expires_in": LIFE_S}
        if form["grant_type"] != "client_credentials" and self.rotates:
            answer["refresh_token"] = self.refresh_token = f"zebra-refresh-{len(self.expiries)}"
        self.before_answer()
        return 200, answer | self.overrides

    def _is_granted(self, form):
        match form["grant_type"]:
            case "client_credentials":
                return form["scope"] == SCOPE
            case "refresh_token":
                return form["refresh_token"] == self.refresh_token
            case "urn:ietf:params:oauth:grant-type:device_code":
                return form["device_code"] == "zebra-device"
            case "authorization_code":
                proof = base64.urlsafe_b64encode(hashlib.sha256(form["code_verifier"].encode()).digest())
                return (form["code"], proof.decode().rstrip("=")) == ("4/zebra-code", self._challenge)
        return False
