import re
import ssl
import subprocess
from pathlib import Path

import pytest

from tests.sources.servers import Mosquitto
from tests.sources.test_mqtt_loses_and_repeats_nothing import source, subscribed
from tests.support.servers import program, until

PAGE = (Path(__file__).parents[2] / "docs" / "install.md").read_text("utf-8")
(COMMANDS,) = re.findall(r"```sh\n(openssl.*?)```", PAGE, re.DOTALL)


@pytest.fixture(autouse=True)
def as_strict_as_python_3_13(monkeypatch):
    def strict(*arguments, usual=ssl.create_default_context, **choices):
        context = usual(*arguments, **choices)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)


def test_a_bare_ca_is_refused_with_the_reason_and_the_manual_mends_it(launch, tmp_path, work):
    def run(commands):
        subprocess.run(["sh", "-ec", commands], cwd=tmp_path, check=True, capture_output=True)

    program("openssl")
    commands = COMMANDS.replace("DNS:broker.example", "IP:127.0.0.1").replace("\\\n", "")
    make_ca, make_server, verify = commands.splitlines()
    run(re.sub(r'-addext "keyUsage.*?"', "", make_ca) + "\n" + make_server)
    broker = launch(
        Mosquitto,
        f"certfile {tmp_path}/server.crt",
        f"keyfile {tmp_path}/server.key",
        "allow_anonymous true",
    ).start()
    worker = work(source(f"mqtts://{broker.host}", f'ca_file = "{tmp_path}/ca.crt"'))
    until(lambda: '"A private CA"' in worker.problems(), 20, worker.problems)
    assert "key usage" in worker.problems()

    run(make_ca.replace("-newkey rsa:2048", "-key ca.key").replace("-keyout ca.key", ""))
    run(verify)
    subscribed(worker)
