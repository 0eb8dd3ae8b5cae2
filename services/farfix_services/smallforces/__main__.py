from farfix_services.runtime.host import run
from farfix_services.smallforces.service import attach

run("smallforces", attach)
