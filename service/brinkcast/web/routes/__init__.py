"""Every route of the API, a file for each kind of thing."""

from brinkcast.web.routes import (
    alerts,
    events,
    monitoring,
    readings,
    rules,
    series,
    session,
    silences,
)

ROUTES = [
    *series.ROUTES,
    *alerts.ROUTES,
    *events.ROUTES,
    *readings.ROUTES,
    *rules.ROUTES,
    *silences.ROUTES,
    *session.ROUTES,
    *monitoring.ROUTES,
]
