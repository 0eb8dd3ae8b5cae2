"""`farfix --help`: the commands by task, and an example of each."""

from typing import Any

from typer.core import TyperGroup

_MISSION = "example/mission.toml"
_PASS = '--start "2025-02-10T00:00:00 UTC" --stop "2025-02-11T00:00:00 UTC"'
_PLAN = "example/planning.toml"

# The examples' arguments. They are those of the folder that `farfix example example` writes.
TASKS = {
    "Get started": {
        "example": ["example"],
        "inspect": ["example/pass_002.tdm"],
        "init": ["example --out my-mission.toml"],
        "demo": ["--out demo"],
    },
    "Determine an orbit": {
        "solve": [f"{_MISSION} --out results", f"{_MISSION} --set editing.elevation_mask_deg=15"],
        "battery": [f"{_MISSION} --out battery"],
        "passthrough": [f"{_MISSION} --trajectory results/trajectory.oem"],
        "convert": ["example/pass_001.tdm example/pass_002.tdm --out both.tdm"],
    },
    "Use a trajectory": {
        "events": ["results --station DSS-14"],
        "predicts": ["results DSS-14 --step 600", "results DSS-14 --view-periods"],
        "compare": ["results/trajectory.bsp results --out comparison"],
        "fit-ephemeris": [f"{_MISSION} \\\n    --trajectory results/trajectory.oem --out fitted"],
    },
    "Plan a mission that has no tracking yet": {
        "propagate": [f"{_PLAN} --out propagated"],
        "covariance": [f"{_PLAN} --out covariance"],
        "simulate": [f"{_PLAN} --seed 1 --out simulated"],
        "montecarlo": [f"{_PLAN} --runs 100 --out montecarlo"],
        "flyby": ["--distance 150 --speed 6.1 --runs 1000"],
        "study": ["stardust --runs 1 --out study"],
    },
    "Run the services, which fit each new pass as it arrives": {
        "up": ["--state state"],
        "submit": [f"{_MISSION} --out results"],
        "register": [f"{_MISSION} --wait"],
        "deliver": ["DEMO-MARS example/pass_002.tdm --wait"],
        "stream": ["DEMO-MARS < pass.tnf"],
        "status": ["", "DEMO-MARS --json"],
        "live": ["DEMO-MARS --past"],
        "history": ["DEMO-MARS"],
        "fetch": ["DEMO-MARS --out current"],
    },
    "Correct a registered mission": {
        "exclude": [f"DEMO-MARS --station DSS-14 \\\n    {_PASS}"],
        "withdraw": ['DEMO-MARS pass_002.tdm --note "wrong station delay"'],
        "confirm": ["DEMO-MARS FIRING"],
        "correct": ["DEMO-MARS FIRING --delta-v 0.01 0 -0.002 --sigma 0.001"],
        "dismiss": ['DEMO-MARS FIRING --note "the thrusters were off"'],
        "undo": ["DEMO-MARS 12"],
        "pin": ['DEMO-MARS --note "used for the TCM-2 design"'],
        "unpin": ["DEMO-MARS"],
        "promote": ["DEMO-MARS SOLUTION_ID"],
        "retry": ["DEMO-MARS"],
        "retire": ["DEMO-MARS"],
    },
    "Look after an installation": {
        "backup": ["backups --keep 7", "backups --check"],
        "restore": ["backups"],
        "replay": ["SOLUTION_ID --backup backups"],
        "token": ["navigator --tokens tokens.toml --operate DEMO-MARS"],
        "secrets": ["secrets --tokens tokens.toml"],
    },
}

_CLOSING = {
    "Try it on simulated tracking": [
        "farfix example example",
        f"farfix solve {_MISSION} --out results",
        "",
        "'farfix COMMAND --help' gives a command's options and an example.",
    ],
    "Exit status": [
        "0  The command succeeded.",
        "1  It failed for a reason that is not listed here.",
        "2  The input is bad.",
        "3  The fit did not converge.",
        "4  With --strict, the verdict on the solution is not good.",
        "5  With --fail-on-impact, the spacecraft may hit a body.",
    ],
}


def examples_of(name: str) -> list[str]:
    return [f"farfix {name} {arguments}".strip() for task in TASKS.values() for arguments in task.get(name, ())]


class CommandsByTask(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        for name, command in self.commands.items():
            command.epilog = "\n".join(["\b", "Example:", *(f"  {each}" for each in examples_of(name))])

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, names in TASKS.items():
            with formatter.section(task):
                formatter.write_dl(
                    [(name.ljust(width), (self.commands[name].help or "").splitlines()[0]) for name in names]
                )
        for heading, lines in _CLOSING.items():
            with formatter.section(heading):
                formatter.write_text("\n".join(["\b", *lines]).replace("\n\n", "\n\n\b\n"))
