"""/api/session"""

from __future__ import annotations

from aiohttp import web
from pydantic import Field

from brinkcast.settings.users import Role
from brinkcast.web.callers import CALLER
from brinkcast.web.routing import Route, reply
from brinkcast.web.schemas import Reply


class Session(Reply):
    user: str = Field(description="Empty for `http_token`, and where no token is needed")
    role: Role
    session: str | None = Field(description="Stands in for the token for 30 days")


async def get_session(request: web.Request, _: None) -> web.Response:
    """Who the caller is, and a session that a browser can keep in place of the token."""
    caller = request[CALLER]
    return reply(Session(user=caller.name, role=caller.role, session=caller.session()))


ROUTES = [Route("GET", "/api/session", get_session, reply=Session)]
