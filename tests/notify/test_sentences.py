import pytest

from brinkcast.messages import AlertMessage
from brinkcast.notify.payloads import sentence
from tests.notify.owner import alert

NO_ETA = {"p10": None, "p50": None, "p90": None}


@pytest.mark.parametrize(
    ("message", "text"),
    [
        (
            alert("a", below=10.0, eta_ms=NO_ETA, probability=0.4),
            "[hot] a is 40% likely to go below 10 or above 90 within 3m; now 71.3.",
        ),
        (
            alert("a", eta_ms=NO_ETA, probability=None, within_ms=None),
            "[hot] a is likely to go above 90; now 71.3.",
        ),
        (alert("a", "breached", below=10.0, value=95.0), "[hot] a has gone above 90; now 95."),
        (alert("a", "breached", below=10.0, value=-1.0), "[hot] a has gone below 10; now -1."),
        (
            alert("a", "breached", above=1e9 + 1, value=1e9 + 1.5),
            "[hot] a has gone above 1000000001; now 1000000001.5.",
        ),
        (alert("a", "resolved"), "[hot] a is back to normal; now 71.3."),
        (
            alert("<!channel>\nx", "stale", rule="stale"),
            "[stale] ‹!channel›\\nx has fallen silent; its last value was 71.3.",
        ),
    ],
)
def test_an_alert_reads_as_a_sentence(message, text):
    assert sentence(AlertMessage.model_validate(message)) == text
