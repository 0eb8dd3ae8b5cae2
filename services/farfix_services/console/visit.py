"""What a route is handed."""

from typing import Annotated

from fastapi import Depends, Path, Query, Request

from farfix_services.console.calls import Calls
from farfix_services.console.guard import Visitor

ID_PATTERN = "^[0-9a-f]{64}$"


async def _visitor(request: Request) -> Visitor:
    visitor: Visitor = request.state.visitor
    return visitor


async def _calls(request: Request) -> Calls:
    return Calls(request.app.state.backend, request.state.visitor.token)


Who = Annotated[Visitor, Depends(_visitor)]
Services = Annotated[Calls, Depends(_calls)]
Spacecraft = Annotated[str, Query(min_length=1, max_length=120, description="Its name, as in the mission file.")]
SolutionId = Annotated[str, Path(pattern=ID_PATTERN)]
OtherId = Annotated[str, Query(pattern=ID_PATTERN)]
