import pytest

from xbtlink.runtime.errors import ConfigError
from xbtlink.runtime.settings import check
from xbtlink.shore.routes.route import Addressee, RefusedError
from xbtlink.shore.routes.table import RouteTables

SECRET = {"env": "SECRET"}
HOST = {"host": "127.0.0.1", "port": 1}
TABLES = {
    "smtp": HOST | {"from_address": "xbt@example.org", "to_address": "gateway@example.org"},
    "directip": HOST,
    "rockblock": {"url": "http://127.0.0.1:1/MT", "username": "xbt", "password": SECRET},
    "cloudloop": {"url": "http://127.0.0.1:1", "token": SECRET},
    "mqtt": HOST,
}
SHIP = Addressee("VLST", "300000000000001", "thing")


def test_only_the_configured_routes_are_listed():
    class Requests(RouteTables):
        daily_limit: int = 5

    assert list(check(TABLES, Requests).routes) == list(TABLES)
    assert list(check({"mqtt": HOST}, Requests).routes) == ["mqtt"]
    assert RouteTables().routes == {}


def test_what_each_route_needs_and_carries():
    routes = check(TABLES, RouteTables).routes
    imt = SHIP._replace(is_imt=True)
    assert [one.needs for one in routes.values()] == ["imei", "imei", "imei", "thing", None]
    assert [one.most_bytes(SHIP) for one in routes.values()] == [270, 270, 270, 270, 8000]
    assert {name: one.most_bytes(imt) for name, one in routes.items() if one.reaches_imt} == {
        "cloudloop": 100_000,
        "mqtt": 8000,
    }


@pytest.mark.parametrize(
    ("name", "key"),
    [(name, key) for name in TABLES for key in ("host", "url", "to_address") if key in TABLES[name]],
)
def test_no_address_has_a_default(name, key):
    table = {other: value for other, value in TABLES[name].items() if other != key}
    with pytest.raises(ConfigError, match=f"{name}.{key}: this key is required"):
        check({name: table}, RouteTables)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("rockblock", {"url": "http://service.example/MT"}, "https://"),
        ("rockblock", {"url": "https://service.example/MT?password=zebra"}, "without ?"),
        ("rockblock", {"password": "zebra"}, "a secret is not written here"),
        ("cloudloop", {"url": "https://me:zebra@service.example"}, "no password"),
        ("cloudloop", {"topic": "244"}, "IMT_TOPIC_"),
        ("mqtt", {"topic": "xbtlink/+/mt"}, "no + or #"),
        ("smtp", {"user": "xbt"}, "exactly one of"),
        ("smtp", {"password": SECRET}, "need user"),
        ("smtp", {"host": "mail.example", "security": "none", "user": "x", "password": SECRET}, "starttls"),
        ("smtp", {"to_address": "a@example.org\n"}, "one mail address"),
        ("smtp", {"from_address": "Shore <a@example.org>"}, "one mail address"),
    ],
)
def test_bad_settings(name, changes, words):
    with pytest.raises(ConfigError) as caught:
        check({name: TABLES[name] | changes}, RouteTables)
    assert words in str(caught.value)
    assert "zebra" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "ship", "size", "words"),
    [
        *[(name, SHIP, 8001 if name == "mqtt" else 271, "this route carries") for name in TABLES],
        ("smtp", SHIP, 0, "this route carries"),
        ("smtp", SHIP._replace(is_imt=True), 1, "9704"),
        ("rockblock", SHIP._replace(imei=None), 1, "needs the imei"),
        ("directip", SHIP._replace(imei="30000000000000"), 1, "15 digits"),
        ("cloudloop", SHIP._replace(thing=None), 1, "needs the thing"),
    ],
)
async def test_what_a_route_cannot_carry_is_refused_before_it_connects(route, name, ship, size, words):
    with pytest.raises(RefusedError, match=words):
        await route(name, TABLES[name]).hand_over(ship, bytes(size), 1)
