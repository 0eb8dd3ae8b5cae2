"""Writes the Python code for the .proto files. With --check, fails instead if what is checked in is stale."""

import sys
import tempfile
from pathlib import Path

from grpc_tools import protoc

PROTO = Path(__file__).parent
WIRE = PROTO.parent / "services" / "farfix_services" / "wire"


def generated() -> dict[str, str]:
    """Return the code by file name, moved out of `farfix`, since the library knows no gRPC."""
    with tempfile.TemporaryDirectory() as folder:
        sources = sorted(PROTO.rglob("*.proto"))
        services = [path for path in sources if "\nservice " in path.read_text()]
        for outputs, paths in ((("python", "pyi"), sources), (("grpc_python",), services)):
            if protoc.main(["protoc", f"-I{PROTO}", *(f"--{kind}_out={folder}" for kind in outputs), *map(str, paths)]):
                sys.exit("protoc failed")
        code = {path.name: path.read_text() for path in Path(folder).rglob("*_pb2*")}
    return {
        name: text.replace("from farfix.v1 import", "from farfix_services.wire import") for name, text in code.items()
    }


def main() -> None:
    fresh = generated()
    present = {path.name: path.read_text() for path in WIRE.glob("*_pb2*")}
    if "--check" in sys.argv:
        sys.exit(None if fresh == present else "The generated code is stale. Run `make proto`.")
    for name in present:
        (WIRE / name).unlink()
    for name, text in fresh.items():
        (WIRE / name).write_text(text)


if __name__ == "__main__":
    main()
