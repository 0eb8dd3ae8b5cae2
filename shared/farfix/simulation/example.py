"""The folder that `farfix example` writes: simulated tracking to fit, and a plan to analyse."""

from importlib import resources
from pathlib import Path

from farfix.core.errors import InputError
from farfix.core.files import check_writable, read_file, write_folder
from farfix.core.progress import Progress, silently
from farfix.simulation.flyby import MARS_FLYBY, simulate_flyby
from farfix.simulation.warm_up import warm_up


def write_example(folder: Path, seed: int, progress: Progress = silently) -> list[str]:
    """Return the names of the files. A file that the user has changed, or that is the user's own, is never replaced."""
    check_writable(folder)
    warm_up(progress)
    progress("Simulating the tracking", 0.6)
    plan = resources.files(__package__).joinpath("mars_approach.toml").read_bytes()
    files = simulate_flyby(MARS_FLYBY, seed).files | {"planning.toml": plan}
    for name, content in files.items():
        if (folder / name).exists() and read_file(folder / name).content != content:
            problem = "already exists and differs from the example's, so nothing was written. Name another folder."
            raise InputError(problem, file=str(folder / name))
    write_folder(folder, files)
    return list(files)
