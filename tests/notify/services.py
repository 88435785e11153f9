"""Stand-ins on loopback for the services that Apprise reaches."""

import email
import email.policy
import ssl

import trustme
from aiosmtpd.controller import Controller
from apprise import Apprise

from tests.notify.receivers import Hook
from tests.support.ports import free_port

TOKEN = "hunter2hunter2hunter2hunter2"
CHATS = ("slack", "teams", "discord", "telegram", "ntfy")


def stand_in(service, monkeypatch, folder):
    """A hook that plays the service, and the Apprise URL that leads to it."""
    if service == "teams":
        authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert("127.0.0.1").configure_cert(context)
        authority.cert_pem.write_to_path(folder / "ca.pem")
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(folder / "ca.pem"))
        hook = Hook(tls=context)
        return hook, f"{hook.url.replace('https', 'workflows')}/flow/{TOKEN}?pa=yes"
    hook = Hook(says=b"ok" if service == "slack" else b'{"ok": true}')
    if service == "ntfy":
        return hook, f"{hook.url.replace('http', 'ntfy')}/{TOKEN}?mode=private"
    # Apprise fixes the hosts of the others.
    url, attribute = {
        "slack": (f"slack://T0001/B0001/{TOKEN}", "webhook_url"),
        "discord": (f"discord://1234567890/{TOKEN}", "notify_url"),
        "telegram": (f"tgram://123456789:{TOKEN}/4242", "notify_url"),
        "pagerduty": (f"pagerduty://{TOKEN}@unused", None),
    }[service]
    plugin = type(Apprise.instantiate(url))
    if attribute:
        monkeypatch.setattr(plugin, attribute, f"{hook.url}/")
    else:
        monkeypatch.setitem(plugin.send.__globals__["PAGERDUTY_API_LOOKUP"], "us", hook.url)
    monkeypatch.setattr(plugin, "request_rate_per_sec", 0)
    return hook, url


def shown(service, body):
    """The text that the service would show."""
    match service:
        case "slack":
            return "\n".join(body["attachments"][0][part] for part in ("title", "text"))
        case "teams":
            return "\n".join(block["text"] for block in body["attachments"][0]["content"]["body"])
        case "discord":
            return body["content"]
        case "telegram":
            return body["text"]
    return f"{body['title']}\n{body['message']}"


class MailServer:
    """It knows no recipient whose name begins with "unknown", and gives `refusal` to "spam"."""

    def __init__(self):
        self.port, self.messages, self.refusal = free_port(), [], "554 looks like spam"
        self._controller = Controller(self, "127.0.0.1", self.port, ready_timeout=60)

    def url(self, *recipients):
        to = ",".join(f"{name}@plant.example" for name in recipients)
        return f"mailto://127.0.0.1:{self.port}?from=brinkcast@plant.example&to={to}"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("unknown"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if b"spam" in envelope.content:
            return self.refusal
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.SMTP))
        return "250 OK"

    def start(self):
        self._controller.start()
        return self

    def stop(self):
        self._controller.stop(no_assert=True)
