"""Reading an Apprise URL, which takes Apprise itself: the optional extra `notify`."""

from __future__ import annotations

import logging
from typing import Any


def _drop(_: logging.LogRecord) -> bool:
    """Apprise's log lines hold the URL, or parts of it."""
    return False


def load_service(url: str) -> Any:
    """Apprise's plugin for the URL. Nothing is sent, and an error never quotes the URL."""
    logging.getLogger("apprise").addFilter(_drop)
    try:
        from apprise import Apprise, AppriseAsset
    except ImportError:
        raise ValueError(
            "kind = \"apprise\" needs the extra `notify`; run pip install 'brinkcast[notify]'"
        ) from None
    # Without images, as they would be Apprise's own, fetched from the web by every reader.
    asset = AppriseAsset(
        app_id="Brinkcast", app_desc="Brinkcast", image_url_mask="", image_url_logo=""
    )
    if (service := Apprise.instantiate(url, asset=asset)) is None:
        raise ValueError(
            'Apprise cannot use this `url`; write one such as "ntfys://ntfy.example/topic", '
            "in the form that its documentation gives for the service"
        )
    return service


def doubt_about_url(url: str) -> str | None:
    """Why an address that Apprise takes will not work."""
    service = load_service(url)
    if getattr(service, "power_automate", True):  # which only the plugin for Teams has
        return None
    fix = "paste the workflow's present https:// address as `url`"
    if ".logic.azure." in service.host.lower():
        return f"Teams retired its logic.azure.com addresses in November 2025; {fix}"
    if "powerplatform" in service.host.lower():
        return f"this Teams address lacks ?pa=yes; add that, or {fix}"
    return None
