import re
import sqlite3

import pytest

from xbtlink.runtime.database import Database, find_damage
from xbtlink.runtime.errors import StoreError

FIRST = "CREATE TABLE t (a TEXT DEFAULT ';'); INSERT INTO t VALUES ('kept');"
SECOND = "ALTER TABLE t ADD COLUMN b DEFAULT 2;"


def test_an_older_version_is_migrated(tmp_path):
    Database(tmp_path / "s.db", [FIRST]).close()
    with Database(tmp_path / "s.db", [FIRST, SECOND]) as database:
        assert [tuple(row) for row in database.query("SELECT * FROM t")] == [("kept", 2)]
        assert database.query("PRAGMA synchronous")[0][0] == 2


def test_a_newer_version_is_refused_untouched(tmp_path):
    Database(tmp_path / "s.db", [FIRST, SECOND]).close()
    before = (tmp_path / "s.db").read_bytes()
    with pytest.raises(StoreError, match="version 2, and this xbtlink knows 1"):
        Database(tmp_path / "s.db", [FIRST])
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_a_failed_transaction_leaves_nothing(tmp_path):
    with Database(tmp_path / "s.db", [FIRST]) as database:
        with pytest.raises(KeyError), database.transaction():
            with database.transaction() as inner:
                inner.execute("DELETE FROM t")
            raise KeyError
        assert len(database.query("SELECT * FROM t")) == 1


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / "s.db").write_text("hello" * 100)
    with pytest.raises(StoreError, match=r"s\.db: file is not a database"):
        Database(tmp_path / "s.db", [FIRST])


def test_a_database_in_a_read_only_folder_is_read_without_writing(tmp_path, monkeypatch):
    path = tmp_path / "what? 100%" / "s.db"
    Database(path, [FIRST]).close()
    monkeypatch.setattr("os.access", lambda *_: False)  # root may write anywhere
    with Database(path, [FIRST], create=False) as database:
        assert database.query("SELECT a FROM t")[0][0] == "kept"
        assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(("page", "cause"), [(0, "not a database"), (1, "(?i)page|malformed")])
def test_a_zeroed_page_is_found_and_the_file_is_set_aside(tmp_path, page, cause):
    path = tmp_path / "s.db"
    Database(path, [FIRST]).close()
    assert find_damage(path) is None
    with path.open("r+b") as file:
        file.seek(4096 * page)
        file.write(bytes(4096))
    damaged = path.read_bytes()
    with Database(path, [FIRST], patient=True) as database:
        assert re.search(cause, database.find_damage())
        assert database.start_afresh().read_bytes() == damaged
        assert database.value("SELECT a FROM t") == "kept"
        assert database.find_damage() is None


def test_a_file_that_is_removed_while_it_is_open_is_noticed(tmp_path):
    with Database(tmp_path / "s.db", [FIRST]) as database:
        database.path.unlink()
        assert database.find_damage() == "it was removed"


def test_a_patient_database_opens_once_it_can(tmp_path):
    (tmp_path / "s.db").mkdir()
    with Database(tmp_path / "s.db", [FIRST], patient=True) as database:
        with pytest.raises(sqlite3.OperationalError):
            database.query("SELECT a FROM t")
        (tmp_path / "s.db").rmdir()
        assert database.value("SELECT a FROM t") == "kept"
