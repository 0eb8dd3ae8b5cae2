import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass

from farfix.environment.compiler import compile_environment
from farfix.navigation.arc import read_attitude, read_earth_orientation
from farfix_services.runtime.host import Host, JobLoops
from farfix_services.runtime.messages import request_from
from farfix_services.runtime.rpc import Context, answering
from farfix_services.runtime.transfer import Assembler
from farfix_services.wire.common_pb2 import FileRole
from farfix_services.wire.ephemeris_pb2 import CompileEnvironmentRequest, CompileEnvironmentResponse, EnvironmentSpec
from farfix_services.wire.ephemeris_pb2_grpc import add_EphemerisServiceServicer_to_server
from farfix_services.wire.events_pb2 import EnvironmentStored, Event


@dataclass(frozen=True)
class EphemerisService:
    host: Host

    async def CompileEnvironment(
        self, requests: AsyncIterator[CompileEnvironmentRequest], context: Context
    ) -> CompileEnvironmentResponse:
        async with answering(context, "CompileEnvironment"):
            spec, files = EnvironmentSpec(), Assembler()
            async for request in requests:
                spec.MergeFrom(request.spec)
                files.add(request.chunk)
            kernels = files.files(FileRole.FILE_ROLE_KERNEL)
            attitude = await asyncio.to_thread(read_attitude, files.files(FileRole.FILE_ROLE_ATTITUDE))
            earth = await asyncio.to_thread(read_earth_orientation, files.files(FileRole.FILE_ROLE_EARTH_ORIENTATION))
            environment = await asyncio.to_thread(compile_environment, request_from(spec), kernels, attitude, earth)
            name, is_new = await self.host.store.put(environment)
            if is_new:
                stored = EnvironmentStored(environment_object=name)
                await self.host.bus.publish(Event(id=name, spacecraft=spec.spacecraft, environment=stored))
            digests = [kernel.digest for kernel in environment.kernels]
            return CompileEnvironmentResponse(environment_object=name, kernel_digests=digests)


def attach(host: Host) -> JobLoops:
    add_EphemerisServiceServicer_to_server(EphemerisService(host), host.server)
    return []
