import sys

from farfix_services.filter.service import attach
from farfix_services.runtime.host import run

run("filter", attach, int(sys.argv[1]) if sys.argv[1:] else 1)
