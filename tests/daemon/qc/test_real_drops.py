"""Against what CSIRO's operators and Turo's software made of real drops."""

import json

import numpy as np

from xbtcodecs.files.formats import read_any
from xbtcodecs.files.hints import Hints
from xbtcodecs.profile import Flag
from xbtlink.qc import assess, fit_for_gts, passed_test


def checked(path):
    return [assess(profile.replace(flags=None)) for profile in read_any(path.read_bytes(), Hints())]


def test_the_first_bad_depth_agrees_with_the_operators(shared_data):
    path = shared_data / "profiles" / "expert_flagged.jsonl"
    codes = {"hit bottom": "hit_bottom", "leakage": "leakage"}
    for profile, line in zip(checked(path), path.read_text().splitlines(), strict=True):
        record = json.loads(line)
        theirs = np.equal(record["expert_flags"], Flag.BAD)
        (finding,) = (f for f in profile.quality.findings if f.code != "surface_transient")
        assert finding.code == codes[record["expert_fault"]]
        assert 0 <= profile.depth_m[theirs][0] - profile.quality.good_to_m < 15
        assert not profile.usable()[theirs].any()


def test_the_nicks_that_turo_rejects(shared_data):
    (profile,) = checked(shared_data / "turo" / "drop003.nc")
    assert profile.usable()[(profile.depth_m > 3.6) & (profile.depth_m < 240)].all()
    assert (profile.flags[profile.depth_m.searchsorted([250, 580, 755, 990])] == Flag.BAD).all()


def test_the_rates_on_gtspps_labels(shared_data):
    path = shared_data / "profiles" / "gtspp_flagged.jsonl"
    labels = np.concatenate([json.loads(line)["expert_flags"] for line in path.read_text().splitlines()])
    drops = checked(path)
    deep = np.concatenate([drop.depth_m > 4 for drop in drops])
    rejected = ~np.concatenate([drop.usable() for drop in drops])
    assert rejected[deep & np.isin(labels, (3, 4))].mean() >= 0.7
    assert rejected[deep & np.isin(labels, (1, 2))].mean() <= 0.04
    assert not [f for drop in drops for f in drop.quality.findings if f.code == "position"]


def test_a_real_test_canister_with_dropouts_fails(shared_data):
    (canister,) = checked(shared_data / "reported" / "profiles" / "canister_with_dropouts.jsonl")
    assert passed_test(canister) is False
    assert not fit_for_gts(canister)


def test_that_canister_is_not_for_the_gts_even_when_packed_unchecked(shared_data, cli, tmp_path):
    path = shared_data / "reported" / "profiles" / "canister_with_dropouts.jsonl"
    cli("pack", path, "--format", "C3", "--no-qc", "--out", tmp_path)
    assert json.loads(cli("convert", tmp_path / "0001.txdata", "--to", "jsonl").out)["gts"] is False


def test_no_rail_is_good_and_a_subarctic_inversion_is_no_bottom(shared_data):
    for profile in checked(shared_data / "profiles" / "whole.jsonl"):
        if profile.temperature_c[-1] in (35.5, -2.52):
            assert not profile.usable()[-1]
        if profile.latitude > 50:
            assert "hit_bottom" not in {finding.code for finding in profile.quality.findings}
