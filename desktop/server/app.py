"""The API, put together. It serves JSON and files, and no page."""

from typing import Any, NoReturn

from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from desktop import __version__
from desktop.server import routes, shapes
from desktop.server.gate import Gate, RoleRoute
from desktop.server.refusals import Refusal
from desktop.server.service import Service
from desktop.server.tokens import ROLES

_REFUSED: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": shapes.Refused, "description": "Refused. `error` says why."},
    "5XX": {"model": shapes.Refused, "description": "The disk is full, or the server failed."},
}


def make_app(service: Service) -> FastAPI:
    router = APIRouter(
        prefix="/v1",
        route_class=RoleRoute,
        responses=_REFUSED,
        generate_unique_id_function=lambda route: route.name,
    )
    routes.add_about_route(router, service)
    routes.add_upload_routes(router, service)
    routes.add_patient_routes(router, service)
    routes.add_session_routes(router, service)
    routes.add_research_routes(router, service)

    @router.get("/openapi.json", openapi_extra=routes.roles(*ROLES))
    def describe_api() -> dict[str, Any]:
        """This description. An operation's `x-roles` are those that may use it."""
        described = app.openapi()
        schemes = {"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}}
        components = described["components"] | schemes
        return described | {"components": components, "security": [{"token": []}]}

    app = FastAPI(
        title="Solescope lab server",
        version=__version__,
        routes=router.routes,
        openapi_url=None,
        redirect_slashes=False,
        # It would hand addresses, and so the words of searches, to whatever collects traces.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        exception_handlers=dict.fromkeys(
            (HTTPException, RequestValidationError, ClientDisconnect), _refuse
        ),
    )
    known = [route for route in router.routes if isinstance(route, APIRoute)]
    app.add_middleware(Gate, database=service.database, limits=service.limits, routes=known)
    return app


async def _refuse(_: Request, error: Exception) -> NoReturn:
    """The framework's own refusals, in our form and without quoting what was sent."""
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise Refusal("invalid", f"{place}: {first['msg']}. See /v1/openapi.json.")
    if isinstance(error.__cause__, Refusal):
        raise error.__cause__
    if isinstance(error, ClientDisconnect) or isinstance(error.__cause__, ClientDisconnect):
        raise Refusal("timeout", "The connection ended within the request. Send it again.")
    code, cause = {
        404: ("not_found", "There is no such route"),
        405: ("wrong_method", "That route takes another method"),
    }.get(getattr(error, "status_code", 0), ("invalid", "The body is not JSON"))
    raise Refusal(code, f"{cause}. See /v1/openapi.json.", None, getattr(error, "headers", None))
