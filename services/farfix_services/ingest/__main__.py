from farfix_services.ingest.service import attach
from farfix_services.runtime.host import run

run("ingest", attach)
