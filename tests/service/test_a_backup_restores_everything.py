"""The manual's recipes: after a restore, messages go on as if nothing had happened."""

import re
import shutil
import subprocess

import pytest
import redis

from brinkcast.core.errors import BrinkcastError
from brinkcast.embedded.server import EmbeddedServer
from tests.support.ports import free_port
from tests.support.runs import HOT, assert_undisturbed, wave
from tests.support.servers import Server, program, until
from tests.support.service import BRINKCAST, Stream, environment

CONFIG = '[[series]]\nstale_after = "off"' + HOT
READINGS = wave("ab", range(300))


def data_folder(path):
    """With a port of its own, as other embedded servers may want the usual one."""
    path.mkdir()
    (path / "port").write_text(str(free_port()))
    return path


def client_of(url):
    return redis.from_url(url, decode_responses=True, protocol=2)


def test_the_embedded_server(serve, tmp_path):
    def start(folder):
        worker = serve(None, CONFIG, "--data-dir", folder).wait_ready()
        return worker, Stream(client_of(re.search(r"redis://\S+", worker.log())[0]))

    def back_up(*words):
        call = [*BRINKCAST, "backup", *words]
        return subprocess.run(
            call, cwd=tmp_path, env=environment(tmp_path), capture_output=True, text=True
        )

    first, stream = start(data_folder(tmp_path / "first"))
    stream.send(READINGS[:400])
    stream.drain()
    assert "first to saved.rdb" in back_up("saved.rdb").stdout
    assert "no embedded server is running in other" in back_up("x", "--data-dir", "other").stderr
    stream.send(READINGS[400:450])
    assert first.stop() == 0

    shutil.copy(tmp_path / "saved.rdb", data_folder(tmp_path / "second") / "dump.rdb")
    second, stream = start(tmp_path / "second")
    assert "restored" in second.log()
    stream.send(READINGS[400:])
    assert_undisturbed(stream, CONFIG, READINGS)


@pytest.fixture
def dump(start_server, tmp_path, monkeypatch):
    """From Redis, which the embedded Valkey can read."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    source = start_server(flavour="redis")
    source.redis.set("from", "the dump")
    source.redis.save()
    return source.folder / "dump.rdb"


def stored_in(folder, **more):
    with EmbeddedServer(folder) as server, client_of(server.url) as client:
        for key, value in more.items():
            client.set(key, value)
        return {key: client.get(key) for key in client.scan_iter()}


def test_what_was_restored_outlasts_a_restart(dump, tmp_path, caplog):
    folder = data_folder(tmp_path / "data")
    shutil.copy(dump, folder)
    assert stored_in(folder, later="too") == {"from": "the dump", "later": "too"}
    assert stored_in(folder) == {"from": "the dump", "later": "too"}
    assert (folder / "dump.rdb.restored").read_bytes() == dump.read_bytes()
    assert "ignored" not in caplog.text


def test_a_dump_never_replaces_data_and_is_never_ignored_silently(dump, tmp_path, caplog):
    folder = data_folder(tmp_path / "data")
    stored_in(folder, present="data")
    shutil.copy(dump, folder)
    assert stored_in(folder) == {"present": "data"}
    assert "dump.rdb is ignored" in caplog.text
    (folder / "appendonlydir").rename(tmp_path / "away")
    assert stored_in(folder) == {"from": "the dump"}


@pytest.mark.parametrize("kept", [0, 0.5, 0.97])
def test_a_damaged_dump_stops_the_start_and_can_be_replaced(dump, tmp_path, kept):
    folder, whole = data_folder(tmp_path / "data"), dump.read_bytes()
    (folder / "dump.rdb").write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(BrinkcastError, match=r"cannot load dump\.rdb"):
        stored_in(folder)
    shutil.copy(dump, folder)
    assert stored_in(folder) == {"from": "the dump"}


def test_ones_own_redis(start_server, serve, tmp_path):
    old = start_server("--appendonly", "yes", "--repl-diskless-sync-delay", 0, flavour="redis")
    worker, stream = serve(old.url, CONFIG).wait_ready(), Stream(old.redis)
    stream.send(READINGS[:400])
    stream.drain()
    (folder := tmp_path / "restored").mkdir()
    call = [program("redis-cli"), "-u", old.url, "--rdb", folder / "dump.rdb"]
    subprocess.run(call, check=True, capture_output=True)
    stream.send(READINGS[400:450])
    stream.drain()
    old.kill()

    new = Server(folder, "--appendonly", "no", flavour="redis", port=old.port)
    try:
        new.redis.config_set("appendonly", "yes")
        until(lambda: (folder / "appendonlydir" / "appendonly.aof.manifest").exists())
        new.kill()
        new = Server(folder, "--appendonly", "yes", flavour="redis", port=old.port)
        Stream(new.redis).send(READINGS[400:])
        assert_undisturbed(Stream(new.redis), CONFIG, READINGS)
        assert "Traceback" not in worker.log()
    finally:
        new.kill()
