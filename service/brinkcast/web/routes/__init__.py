"""Every route of the API, a file for each kind of thing."""

from brinkcast.web.routes import (
    alerts,
    calendar,
    connections,
    events,
    monitoring,
    outlook,
    readings,
    rules,
    scorecard,
    series,
    session,
    silences,
)

ROUTES = [
    *series.ROUTES,
    *alerts.ROUTES,
    *calendar.ROUTES,
    *outlook.ROUTES,
    *scorecard.ROUTES,
    *events.ROUTES,
    *readings.ROUTES,
    *rules.ROUTES,
    *silences.ROUTES,
    *session.ROUTES,
    *connections.ROUTES,
    *monitoring.ROUTES,
]
