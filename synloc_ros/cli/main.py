"""Parses the command line. Each command's module is imported only when it runs."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from synloc_ros.core.errors import InputError
from synloc_ros.process import use_one_thread

PLATFORMS = ("train", "truck", "car", "robot", "pedestrian")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")
    return int(text)


def _add_settings(parser: Any) -> None:
    parser.add_argument("--platform", choices=PLATFORMS, help="motion model and defaults")
    parser.add_argument("--height", type=float, metavar="M", help="the antenna's known z")
    parser.add_argument("--method", metavar="NAME", help="default, or a published method")
    parser.add_argument("--config", type=Path, metavar="FILE", help="YAML file of settings")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="one setting; repeatable"
    )


def _add_output(parser: Any) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder to create")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results in it")


def _add_log(parser: Any) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a log folder")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="synloc", description="Position and clock offset from the radio network.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *groups: Any) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        for add in groups:
            add(sub)
        return sub

    run = command("run", "simulate a scenario and locate in it", _add_output, _add_settings)
    run.add_argument("scenario", metavar="SCENARIO", help="hst, car, or a YAML file")
    run.add_argument("--seed", type=int, metavar="N", help="seeds the simulator")
    run.add_argument("--duration", type=float, metavar="S", help="seconds; default the whole route")
    locate = command(
        "locate", "turn a recording into a track", _add_log, _add_output, _add_settings
    )
    for sub in (run, locate):
        sub.add_argument("--smooth", action="store_true", help="use later measurements too")
        sub.add_argument("--no-report", action="store_true", help="skip report.html")
    command("measure", "run the front ends alone", _add_log, _add_output, _add_settings)

    train = command("train-nlos", "train the network that detects blocked links", _add_output)
    train.add_argument(
        "logs",
        type=Path,
        nargs="*",
        metavar="LOG",
        help="labelled channels; with none, a shipped model is rebuilt",
    )
    train.add_argument("--model", choices=("default", "paper"), default="default")
    train.add_argument("--fine-tune", metavar="MODEL", help="start from default, paper or a file")
    train.add_argument("--split", choices=("link", "site"), default="link", help="what to hold out")
    train.add_argument("--channels", type=_count, metavar="N", help="how many to simulate")
    train.add_argument("--seed", type=_count, default=0, metavar="N")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    use_one_thread()
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        module = import_module(f"synloc_ros.cli.{arguments.command.replace('-', '_')}")
        return module.main(arguments) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        print(f"synloc: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("synloc: interrupted; nothing was written", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
