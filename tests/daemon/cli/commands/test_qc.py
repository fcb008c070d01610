import json

import pytest

from tests.support.seas import TIME
from xbtcodecs.files import jsonl
from xbtlink.fakes import ocean


@pytest.fixture
def voyage(tmp_path):
    path = tmp_path / "voyage.jsonl"
    path.write_bytes(b"".join(map(jsonl.write, ocean.voyage(TIME, 3, faults={2: "wire_break"}))))
    return path


def test_findings_for_a_person(cli, voyage):
    code, out, err = cli("qc", voyage)
    lines = out.splitlines()
    assert (code, err) == (0, "")
    assert lines[0].endswith("profile 1 (DEMO1, 2024-08-10 12:00 UTC): good")
    assert ": good to " in lines[1]
    assert "wire_break: The wire broke" in lines[2]
    assert lines[-1] == "3 drops: 2 good, 1 good to a depth, 0 to drop again"


def test_json_is_the_input_with_flags(cli, voyage):
    records = [json.loads(line) for line in cli("qc", voyage, "--json").out.splitlines()]
    for record, line in zip(records, voyage.read_text().splitlines(), strict=True):
        assert json.loads(line).items() <= record.items()
    assert [record["flags"][-1] for record in records] == [1, 4, 1]


def test_a_bad_file_costs_only_itself(cli, voyage, tmp_path):
    code, out, err = cli("qc", tmp_path / "absent.nc", voyage, "--json")
    assert (code, len(out.splitlines()), len(err.splitlines())) == (1, 3, 1)


def test_each_drop_is_compared_with_its_ships_last(cli, tmp_path):
    first, second = ocean.voyage(TIME, 2)
    drops = first, first.replace(call_sign="OTHER", latitude=50), second.replace(latitude=27)
    (path := tmp_path / "fleet.jsonl").write_bytes(b"".join(map(jsonl.write, drops)))
    lines = cli("qc", path).out.splitlines()
    assert [line.endswith("not for the GTS") for line in lines[:3]] == [False, False, True]


def test_a_voyage_in_any_order_is_judged_from_both_sides(cli, tmp_path):
    drops = list(ocean.voyage(TIME, 6))
    drops[0] = drops[0].replace(latitude=27)
    leak_c = (drops[3].depth_m - 300).clip(0) / 200
    drops[3] = drops[3].replace(temperature_c=drops[3].temperature_c + leak_c)
    (path := tmp_path / "voyage.jsonl").write_bytes(
        b"".join(jsonl.write(drops[n]) for n in (3, 5, 0, 2, 1, 4))
    )
    records = [json.loads(line) for line in cli("qc", path, "--json").out.splitlines()]
    found = [
        {finding["code"] for finding in record["quality"]["findings"]} - {"surface_transient"}
        for record in records
    ]
    assert found == [{"neighbours"}, set(), {"speed"}, set(), set(), set()]


def test_flags_stay_unless_fresh(cli, voyage, tmp_path):
    (path := tmp_path / "shallow.jsonl").write_text(cli("qc", voyage, "--json", "--water-depth", 150).out)
    assert cli("qc", path).out.count("good to 149 m") == 3
    assert cli("qc", path, "--water-depth", 4000).out.count("good to 149 m") == 3
    assert "good to 149 m" not in cli("qc", path, "--water-depth", 4000, "--fresh").out


def test_limits_come_from_a_stations_configuration(cli, voyage, tmp_path):
    (config := tmp_path / "ship.toml").write_text('role = "ship"\n[qc.limits]\nuseful_depth_m = 700\n')
    assert "drop another probe; not for the GTS" in cli("qc", voyage, "--config", config).out
    config.write_text("[qc.limits]\nspike = 1\n")
    code, out, err = cli("qc", voyage, "--config", config)
    assert (code, out) == (2, "")
    assert "qc.limits: unknown key 'spike'" in err


def test_a_missing_atlas_is_bad_usage(cli, voyage):
    code, _, err = cli("qc", voyage, "--climatology", "absent.nc")
    assert code == 2
    assert "absent.nc: No such file" in err
