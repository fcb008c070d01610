"""Version 1 is frozen. If one of these fails, messages already at sea can no longer be read.

The vectors are of simulated drops. Never make them again: add to them.
"""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import dense_reference
from tests.support.profiles import DROP_TIME, make_profile
from xbtcodecs.messages.packing import pack, unpack

VECTORS = json.loads(Path(__file__).with_name("vectors.json").read_text())
SPECIFICATION = Path(__file__).resolve().parents[4] / "docs" / "reference" / "dense.md"
AS_THEY_ARE = (
    "call_sign",
    "probe_code",
    "recorder_code",
    "drop_number",
    "gts",
    "test_probe",
    "partial",
    "thinned",
)


def assert_same(profile, decoded):
    for name in AS_THEY_ARE:
        assert getattr(profile, name) == decoded[name]
    assert profile.time.isoformat() == decoded["time"]
    assert (profile.latitude, profile.longitude) == (decoded["latitude"] / 1e4, decoded["longitude"] / 1e4)
    assert (profile.quality and profile.quality.verdict) == decoded["verdict"]
    good_to_cm = decoded["good_to_cm"]
    assert (profile.quality and profile.quality.good_to_m) == (good_to_cm and good_to_cm / 100)
    assert (profile.fall_rate is not None) == decoded["stated"]
    assert (None if profile.flags is None else profile.flags.tolist()) == decoded["flags"]
    assert profile.error_bound_c == decoded["bound"] / 1000
    np.testing.assert_array_equal(profile.depth_m, np.array(decoded["depth_nm"]) / 1e9)
    np.testing.assert_array_equal(profile.temperature_c, np.array(decoded["temperatures"], float) / 1000)


@pytest.mark.parametrize("vector", VECTORS, ids=lambda vector: vector["name"])
def test_both_decoders_read_the_vectors(vector):
    data = bytes.fromhex(vector["hex"])
    assert_same(unpack(data, DROP_TIME), vector["decoded"])
    assert dense_reference.decode(data) == vector["decoded"]


def test_a_lossless_message_is_still_written_the_same():
    profile = make_profile(6, temperature_c=[24.1, 24.02, 23.99, 23.99, 23.98, 23.9])
    assert pack(profile, "dense").data.hex() == VECTORS[0]["hex"]


def test_the_prior_is_the_one_that_the_specification_names():
    tables = dense_reference.PRIOR_FILE.read_text().encode()
    assert hashlib.sha256(tables).hexdigest() in SPECIFICATION.read_text()


def test_no_change_can_overflow_the_network():
    hidden, output = (np.abs(np.array(dense_reference.PRIOR[name], object)) for name in ("hidden", "output"))
    largest_inputs = np.array([2**16] * 9 + [2**17, 4, 1, 2, 1, 1], object) * 4096
    assert (output @ (hidden @ largest_inputs)).max() < 2**62


@settings(max_examples=30)
@given(
    st.lists(st.tuples(st.floats(-5, 2000), st.floats(-300, 300)), min_size=1, max_size=20),
    st.sampled_from([None, 0.008, 0.05, 3]),
)
def test_the_decoders_agree_on_any_message(samples, tolerance):
    depth, temperature = np.array(sorted(samples)).T
    data = pack(
        make_profile(1, depth_m=depth, temperature_c=temperature), "dense", tolerance_c=tolerance
    ).data
    assert_same(unpack(data, DROP_TIME), dense_reference.decode(data))
