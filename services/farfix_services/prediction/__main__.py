from farfix_services.prediction.service import attach
from farfix_services.runtime.host import run

run("prediction", attach)
