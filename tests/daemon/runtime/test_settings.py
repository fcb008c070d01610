import traceback

import pytest

from xbtlink.runtime.errors import ConfigError
from xbtlink.runtime.settings import Secret, Section, StationSettings, load

GOOD = 'role = "ship"\r\n[archive]\r\ndirectory = "drops"\r\n'


class Login(Section):
    password: Secret


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_are_relative_to_the_file_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes(GOOD.encode(encoding))
    assert load(tmp_path / "c.toml", StationSettings).state_path == tmp_path / "drops/.state"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GOOD + "[capture]\nfile_md = 1", "capture: unknown key 'file_md'; did you mean 'file_mb'"),
        (GOOD + 'formats = ["word"]', "archive.formats: format 'word'"),
        ('role = "ship"', "archive: this key is required"),
        ("role = ", "not valid TOML"),
    ],
)
def test_mistakes_are_named(tmp_path, text, cause):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(ConfigError, match=cause):
        load(tmp_path / "c.toml", StationSettings)


def test_a_password_in_the_file_is_refused_without_being_shown(tmp_path):
    (tmp_path / "c.toml").write_text('password = "hunter2"')
    with pytest.raises(ConfigError, match="not written here") as caught:
        load(tmp_path / "c.toml", Login)
    assert "hunter2" not in str(caught.value)


def test_secrets_come_from_a_file_the_environment_or_systemd(tmp_path, monkeypatch):
    (tmp_path / "imap").write_bytes(b"p w\r\n")
    monkeypatch.setenv("PW", "p w")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    places = [Secret(file=tmp_path / "imap"), Secret(env="PW"), Secret(credential="imap")]
    assert [secret.reveal() for secret in places] == ["p w"] * 3
    with pytest.raises(ConfigError, match="holds no secret"):
        Secret(env="XBTLINK_UNSET").reveal()


@pytest.mark.parametrize("place", ["file", "env", "credential"])
@pytest.mark.parametrize(
    "pasted", ["hunter2", "mailto://me:hunter2@example.org/x", "~hunter2", "hunter2" * 99, r"hunter2\u0000"]
)
def test_a_secret_that_is_pasted_as_the_name_of_its_place_is_not_shown(tmp_path, place, pasted):
    (tmp_path / "c.toml").write_text(f'password = {{ {place} = "{pasted}" }}')
    with pytest.raises(ConfigError, match=f"password.{place}") as caught:
        load(tmp_path / "c.toml", Login).password.reveal()
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


def test_a_private_key_that_is_pasted_as_a_files_name_is_refused(tmp_path):
    (tmp_path / "c.toml").write_text('password = { file = "-----BEGIN PRIVATE KEY----- hunter2" }')
    with pytest.raises(ConfigError, match="expected the name of a file"):
        load(tmp_path / "c.toml", Login)


def test_a_secrets_file_that_is_there_is_named(tmp_path):
    with pytest.raises(ConfigError, match=f"{tmp_path}: cannot read the secret: Is a directory"):
        Secret(file=tmp_path).reveal()
