from farfix_services.maneuver.service import attach
from farfix_services.runtime.host import run

run("maneuver", attach)
