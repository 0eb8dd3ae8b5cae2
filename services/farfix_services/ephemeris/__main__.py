from farfix_services.ephemeris.service import attach
from farfix_services.runtime.host import run

run("ephemeris", attach)
