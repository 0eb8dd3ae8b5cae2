from farfix_services.filter.service import attach
from farfix_services.runtime.host import run

run("filter", attach)
