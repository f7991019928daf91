"""The `hsr` command. Each subcommand imports what it needs when it runs, so that `--help` is instant."""

from __future__ import annotations

import argparse
import difflib
import gc
import io
import os
import re
import signal
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import NEAR_MISS, InputError, Interrupted, RunError

if TYPE_CHECKING:
    from contextlib import AbstractContextManager

    from pipeline.run import Outcome

OVERVIEW = """\
examples:
  hsr run sweep=cell                    a packaged sweep; `hsr list` names them
  hsr run study=spacing L=5,7 tau=0.8,1
  hsr run my_sweep.yaml runs=50         the same keys, in your own file
  hsr run --help                        more on settings

exit status: 0 done, 1 some points failed or the run could not go on,
2 bad input or a refused store, 129, 130 or 143 after a signal"""

SETTINGS = """\
examples:
  hsr run study=allocation L=4,10 R_th=0.4,0.6 "d_0=range(0,3001,100)" algorithm=proposed,optimal
  hsr run study=planning L=5,7 tau=0.8,1 store=outputs/line.zarr cluster.workers=2
  hsr run study=reliability scenario=frmcs_n100 target_outage=1e-3
  hsr run study=spacing scenario=lte,frmcs_n101 L=4,5 R_th=0.14,0.1 zip=L,R_th
  hsr run my_sweep.yaml runs=50 --dry-run

main keys (`hsr list --keys` has them all, with defaults and ranges):
  study, scenario, sweep   what to compute, for which radio; `hsr list` names the choices
  conditions               ideal, or field for what a moving train meets
  L                        wagons
  R_th                     rate that each user needs, in Mbit/s
  tau                      share of the power budget that sets the site spacing
  d_0                      position of the train, in metres
  algorithm                a built-in name, or your own function as module.function
  runs, seed               Monte Carlo runs, and their seed
  zip                      keys whose lists are paired, and not crossed
  store                    the results' folder; by default a name under outputs/
  cluster                  local, serial or slurm; also cluster.workers and cluster.address

Several values, as 4,10 or range(start,stop,step), make a key a dimension. A range ends
before its stop. The same command finishes an interrupted sweep. With the same store=,
more values or runs extend it. ~key returns a key to its default, and '${key}' points at one."""

# Hydra's flags that hsr leaves out, and what to use in their place.
HYDRA_FLAGS = {
    ("--config-path", "-cp"): "--config-dir FOLDER",
    ("--info", "-i", "--hydra-help"): "`hsr list`, or --cfg job",
    ("--package", "-p", "--resolve"): "--cfg job alone, which prints every setting filled in",
    ("--run", "-r", "--experimental-rerun"): "the same command without it, or `hsr resume STORE`",
    ("--shell-completion", "-sc"): "`hsr list --keys`",
}


def console() -> int:
    """The installed `hsr`. Searching the libraries' objects for garbage would take a fifth of a short run."""
    gc.set_threshold(50_000)
    try:
        return main()
    finally:
        gc.freeze()


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # α and τ are not in every code page
    try:
        arguments = _parse(sys.argv[1:] if argv is None else list(argv))
        status = arguments.command(arguments) or 0
        sys.stdout.flush()
        return status
    except ValueError as error:
        from hsrcore.version import EngineError

        if not isinstance(error, InputError | EngineError):
            raise
        return _stop(f"error: {error}", 2)
    except KeyboardInterrupt as interruption:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # a second Ctrl-C would break into Python's shutdown
        if isinstance(interruption, Interrupted):
            return _stop(str(interruption), interruption.exit_status)
        return _stop("Interrupted.", 130)
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (RunError, OSError) as error:
        return _stop(f"error: {error}", 1)


def _stop(message: str, status: int) -> int:
    try:
        print(f"hsr: {message}", file=sys.stderr, flush=True)
    except OSError:  # the terminal has closed, and Python would fail again when it flushes at exit
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return status


def _run(arguments: argparse.Namespace) -> int:
    from pipeline.config import load, show_job

    asked = (*_source_and_overrides(arguments.settings), arguments.config_dir, arguments.config_name)
    if arguments.cfg:
        if arguments.cfg != "job":
            raise InputError(
                f"hsr leaves out Hydra's own settings, and --cfg {arguments.cfg}. Use --cfg job."
            )
        print(show_job(*asked), end="")
        return 0
    request = load(*asked)
    for note in request.notes:
        print(_note(note), file=sys.stderr)

    from pipeline.display.describe import dry_run
    from pipeline.run import run

    if arguments.dry_run:
        print(dry_run(request))
        return 0
    # On a terminal those notes are still in view. Results saved to a file should carry them too.
    return _close(run(request), shown=request.notes if sys.stdout.isatty() else ())


def _source_and_overrides(words: list[str]) -> tuple[str | None, list[str]]:
    source = None
    overrides: list[str] = []
    for word in words:
        is_file = word.lower().endswith((".yaml", ".yml"))
        if ("=" in word or re.fullmatch(r"'?~[\w.-]+'?", word)) and not (is_file and Path(word).is_file()):
            overrides.append(word)
        elif overrides and (overrides[-1].endswith(",") or word.startswith(",")) and not is_file:
            overrides[-1] += f" {word}"  # the shell split `R_th=0.4, 0.6`
        elif source is None and (is_file or not overrides):
            source = word
        else:
            raise InputError(
                f"Cannot place {word!r}. Give one sweep file at most, and settings with no spaces: L=4,10."
            )
    return source, overrides


def _resume(arguments: argparse.Namespace) -> int:
    from pipeline.config import load_cluster
    from pipeline.run import resume

    return _close(resume(_store(arguments), load_cluster(arguments.settings, arguments.config_dir)))


def _close(outcome: Outcome, shown: Sequence[str] = ()) -> int:
    from pipeline.analysis import summary_table
    from pipeline.store import open_results

    print(summary_table(open_results(outcome.store)), end="\n\n")
    for note in outcome.notes:
        if note not in shown:
            print(_note(note), end="\n\n")
    print(_tally(outcome))
    print(f"Store:  {outcome.store}")
    print(f"Python: import xarray as xr; ds = xr.open_zarr({outcome.store.as_posix()!r})")
    return 1 if outcome.failed else 0


def _tally(outcome: Outcome) -> str:
    from pipeline.display.formatting import command, duration, plural

    if not (outcome.computed or outcome.failed):
        return f"Nothing to compute: the store already holds {plural(outcome.reused, 'point')}."
    text = f"Computed {plural(outcome.computed, 'point')} in {duration(outcome.seconds)}"
    text += f", and reused {outcome.reused:,}." if outcome.reused else "."
    if outcome.failed:
        status, resume = (command(verb, outcome.store) for verb in ("status", "resume"))
        text += (
            f"\n{plural(outcome.failed, 'point')} failed. `{status}` shows why, and `{resume}` tries again."
        )
    return text


def _note(note: str) -> str:
    return textwrap.fill(f"Note: {note}", 100, break_long_words=False, break_on_hyphens=False)


def _store(arguments: argparse.Namespace) -> Path:
    from pipeline.files import local_path

    return local_path(arguments.store.removeprefix("store="))


def _status(arguments: argparse.Namespace) -> None:
    from pipeline.display.describe import status

    print(status(_store(arguments)))


def _report(arguments: argparse.Namespace) -> None:
    from pipeline.report import write_report

    with _leaving_no_draft():
        print(write_report(_store(arguments), arguments.out, arguments.settings))


def _export(arguments: argparse.Namespace) -> None:
    from pipeline.analysis import export_csv
    from pipeline.analysis.labels import presentation
    from pipeline.geo.export import export_plan
    from pipeline.store import open_results

    store = _store(arguments)
    with _leaving_no_draft():
        if presentation(open_results(store)).chooses_masts and not (arguments.table or arguments.runs):
            export_plan(store, arguments.file, arguments.settings)
        elif arguments.settings:
            raise InputError(
                "Settings choose one plan of a siting store. A table holds every point, so give none."
            )
        else:
            export_csv(store, arguments.file, every_run=arguments.runs)
    print(arguments.file)


def _leaving_no_draft() -> AbstractContextManager[None]:
    """Left to itself, SIGTERM would end Python with a hidden, half-written file on the disk."""
    from pipeline.run.signals import stopping_on_signals

    return stopping_on_signals(lambda: "Interrupted.")


def _reproduce(arguments: argparse.Namespace) -> None:
    from pipeline.paper import reproduce

    print(reproduce(arguments.out, arguments.settings))


def _list(arguments: argparse.Namespace) -> None:
    from pipeline.config import manual

    print(manual.key_listing() if arguments.keys else manual.catalogue(arguments.config_dir))


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises on an unknown user)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        from importlib.metadata import version

        print("hsr", version("hsr"))
        parser.exit()


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    top = argparse.ArgumentParser(
        "hsr",
        description="Plan radio coverage along high-speed railways.",
        epilog=OVERVIEW,
        **style,
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(command: Callable[..., int | None], purpose: str, store: bool = False) -> argparse.ArgumentParser:
        description = f"{purpose[0].upper()}{purpose[1:]}."
        name = command.__name__.lstrip("_")
        parser = commands.add_parser(name, help=purpose, description=description, **style)
        parser.set_defaults(command=command)
        if store:
            parser.add_argument("store", metavar="STORE", help="the folder that `hsr run` wrote")
        return parser

    def add_config_dir(parser: argparse.ArgumentParser) -> None:
        purpose = "your own config tree, whose files win over the packaged ones"
        parser.add_argument("--config-dir", "-cd", type=_path, metavar="FOLDER", help=purpose)

    run = add(_run, "compute a sweep, or what its store still lacks")
    run.usage, run.epilog = "hsr run [FILE.yaml] [KEY=VALUE ...] [OPTIONS]", SETTINGS
    run.add_argument("settings", nargs="*", metavar="KEY=VALUE", help="settings, which win over the file's")
    run.add_argument("--dry-run", action="store_true", help="show the points, size and time; write nothing")
    run.add_argument("--cfg", "-c", metavar="job", help="print the composed settings; write nothing")
    add_config_dir(run)
    run.add_argument("--config-name", "-cn", metavar="NAME", help="the file in that tree to start from")
    run.add_argument(
        "--multirun", "-m", action="store_true", help="as in Hydra; lists are swept without it too"
    )

    listing = add(_list, "name the studies, packaged sweeps, scenarios and algorithms")
    listing.add_argument("--keys", action="store_true", help="show every key, with its default and range")
    add_config_dir(listing)

    add(_status, "show how far a store has come, and any errors", store=True)

    resume = add(_resume, "finish a store, and retry its failed points", store=True)
    resume.add_argument("settings", nargs="*", default=[], metavar="KEY=VALUE", help="cluster settings")
    add_config_dir(resume)

    report = add(_report, "write a store's plots as one HTML page, and as PNG and PDF", store=True)
    report.add_argument(
        "--out", type=_path, metavar="FOLDER", help="where to write (default: beside the store)"
    )

    export = add(_export, "write a store's means as a CSV table, or a plan's masts", store=True)
    export.add_argument("file", type=_path, metavar="FILE", help=".csv, or for a plan also .geojson or .kml")
    export.add_argument(
        "--table", action="store_true", help="for a siting store, the table and not the masts"
    )
    for parser in (report, export):
        parser.add_argument(
            "settings", nargs="*", default=[], metavar="KEY=VALUE", help="which plan of a siting sweep"
        )
    export.add_argument("--runs", action="store_true", help="one row for every run, in place of the means")

    reproduce = add(_reproduce, "compute the paper's figures and tables, and check its claims")
    reproduce.add_argument("settings", nargs="*", metavar="KEY=VALUE", help="runs, seed and cluster settings")
    reproduce.add_argument(
        "--out",
        type=_path,
        default="outputs/paper",
        metavar="FOLDER",
        help="where to write (default: %(default)s)",
    )
    return top, commands.choices


def _parse(words: list[str]) -> argparse.Namespace:
    top, commands = _parsers()
    if not words or words == ["help"]:
        words = ["--help"]
    name, *rest = words
    if name in ("-m", "--multirun", "-c", "--cfg") or name.startswith(("-cd", "-cn", "--config-")):
        raise InputError(f"{name} is an option of `hsr run`. Put it after that.")
    if name.startswith("-"):
        return top.parse_args(words)
    if name not in commands:
        raise InputError(f"Unknown command {name!r}. {_command_hint(name, commands)}")
    for flags, instead in HYDRA_FLAGS.items():
        if name == "run" and (found := {word.partition("=")[0] for word in rest} & set(flags)):
            raise InputError(f"hsr leaves out Hydra's {found.pop()}. Use {instead}.")
    arguments, unknown = commands[name].parse_known_intermixed_args(rest)
    if unknown:
        hint = " Settings take no dashes: write key=value." if "settings" in arguments else ""
        commands[name].error(f"cannot place {' '.join(unknown)}.{hint}")
    return arguments


def _command_hint(word: str, commands: Iterable[str]) -> str:
    if "=" in word or word.endswith((".yaml", ".yml")):
        return f"Did you mean `hsr run {word}`?"
    near = difflib.get_close_matches(word.lower(), list(commands), n=1, cutoff=NEAR_MISS)
    return f"Did you mean `hsr {near[0]}`?" if near else f"The commands are {', '.join(commands)}."
