"""The commands and their options. Only options that were typed appear in what `parse` gives."""

import argparse
import re
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from ..api.options import every_option
from ..errors import InputError, one_of
from ..version import __version__

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130

_PROBLEM = "a built-in problem (see `islands list`), FILE.py:FUNCTION, or a job file JOB.toml"


def number(text: str) -> int | float:
    try:
        return int(text)
    except ValueError:
        return float(text)


def _add(group: Any, flags: str, about: str, value: str | None = None, **more: Any) -> None:
    """Add an option. With no `value` it is a switch, and with N, X or S it is a number."""
    if value is None:
        more.setdefault("action", "store_true")
    else:
        more |= {"metavar": value, "type": number if value in "NXS" else str.strip}
    if flags == "--jac":  # by itself a switch, and with a word the name of a function
        more |= {"nargs": "?", "const": True}
    group.add_argument(*flags.split(), help=about, **more)


def _declared(command: argparse.ArgumentParser, groups: dict[str, Any], *titles: str) -> None:
    """Add the flags of the entry points' own options that belong under these titles."""
    for name, option in every_option().items():
        if option.group in titles:
            if option.group not in groups:
                groups[option.group] = command.add_argument_group(option.group)
            flags = option.flags or f"--{name.replace('_', '-')}"
            _add(groups[option.group], flags, option.about, option.value, dest=name)


def _job_options(command: argparse.ArgumentParser, *more: str) -> None:
    groups = {title: command.add_argument_group(title) for title in ("problem", "search")}
    group = groups["problem"]
    _add(group, "--dim", "variables of a built-in problem, or copies of one pair of bounds", "N")
    _add(
        group, "--bounds", "a pair for each variable, or one pair with --dim", "LOW:HIGH", nargs="+"
    )
    _add(group, "--bits", "search strings of this many bits", "N", nargs="+")
    _add(group, "--permutation", "search orderings of this many items", "N")
    _add(group, "--integers", "the variables that are integers, counted from 0", "I,J")
    _add(group, "--constraint", "g(x) <= 0", "FILE.py:G", dest="constraints", action="append")
    _add(group, "--require", "a limit on an output", "'NAME>=X'", action="append")
    _add(group, "--least-squares", "the function returns the residuals of a fit")
    _add(group, "--optima --find-optima", "find every global optimum")
    _add(group, "--coevolve", "the function is a payoff (own, other) between bit strings")
    _declared(command, groups, "problem", "search", "stopping", *more)
    group = groups["search"]
    _add(group, "--topology", "a name, or FILE.py:FUNCTION", "NAME")
    _add(group, "--interval", "generations between exchanges", "N")
    _add(group, "--rate", "the share of an island that migrates", "X")
    _add(group, "--count", "or the number of migrants on each edge", "N")
    _add(group, "--accept", "always, or only a migrant that is better", "WHEN")


def _output_options(command: argparse.ArgumentParser, saved: str) -> None:
    group = command.add_argument_group("output")
    _add(group, "--json", "print JSON")
    _add(group, "--output -o", saved, "FILE", action="append")
    _add(group, "--plot", "draw a chart (.png, .svg or .pdf)", "FILE")
    _add(group, "--kind", "of that chart, as for `islands plot`", "KIND")
    _add(
        group,
        "--progress",
        "by default only on a terminal; elsewhere as plain lines",
        action=argparse.BooleanOptionalAction,
    )


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = argparse.ArgumentParser(
        "islands",
        description="Island-model optimisation on every core.",
        epilog="Exit codes: 0 done, 1 the objective or a worker failed, 2 bad input, 130 Ctrl-C.",
    )
    parser.add_argument("--version", action="version", version=f"islands {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, about: str, function: str | None = None) -> argparse.ArgumentParser:
        made = commands.add_parser(
            name, help=about, description=about, argument_default=argparse.SUPPRESS
        )
        made.set_defaults(command=function or name)
        return made

    run = command("run", "optimise a function")
    run.add_argument("fun", metavar="PROBLEM", help=_PROBLEM)
    _job_options(run, "running", "files")
    _output_options(run, "save the result for `islands show`, or with .csv its table")

    speedup = command("speedup", "measure wall time against worker count")
    speedup.add_argument("fun", metavar="PROBLEM", help=_PROBLEM)
    _add(speedup, "--workers", "the counts; by default doubling up to the cores", "1,2,4")
    _add(speedup, "--repeats", "of each count; 5 by default", "N")
    _add(speedup, "--methods", "several methods for one chart", "A,B")
    _add(speedup, "--mode", "fixed work, weak scaling, or paper: an island a worker", "MODE")
    _add(speedup, "--ceiling", "measure the machine's ceiling too")
    _add(speedup, "--pin", "a core for each worker, and one worker for each island")

    compare = command("compare", "compare methods over problems and seeds")
    compare.add_argument("fun", metavar="PROBLEM", nargs="+", help=_PROBLEM)
    _add(compare, "--methods", "those to compare", "A,B")
    _add(
        compare, "--baseline", "a method, a swept value, or as in topology=ring,interval=5", "LABEL"
    )
    _add(compare, "--runs", "seeds for each method and problem; 30 by default", "N")
    _add(compare, "--sweep", "values of a setting, as in islands=4,8", "NAME=A,B", action="append")
    _add(
        compare,
        "--measure",
        "fun, nfev, nit, elapsed, evals_to_target, hypervolume or igd_plus",
        "NAME",
    )
    _job_options(speedup)
    _job_options(compare, "running")
    for study in (speedup, compare):
        _output_options(study, "save the table (.csv) or all runs (.json)")
        _add(study, "--csv", "save the table as CSV", "FILE")
        _add(study, "--wide", "print every column")

    show = command("show", "print a saved result or study, or a checkpoint while its run goes on")
    show.add_argument("file", metavar="FILE")
    _add(show, "--watch", "keep it up to date, until its run ends")
    _add(show, "--json", "print JSON")
    _add(show, "--wide", "print every column of a study")
    _add(show, "--output -o", "save it again, as .zip, .json or .csv", "FILE", action="append")

    plot = command("plot", "draw a saved result or study, or a checkpoint")
    plot.add_argument("file", metavar="FILE")
    _add(plot, "--output -o", "a .png, .svg or .pdf; by default FILE with .png", "CHART")
    _add(plot, "--kind", "such as convergence, islands, diversity, sweep, box or seconds", "KIND")
    _add(plot, "--objective", "the function, for the landscape under optima", "FILE.py:F")

    command("compile", "compile all kernels ahead of time, as for a container", "compile_all")
    _add(command("list", "list methods, problems and topologies", "names"), "--json", "print JSON")
    return parser, commands.choices


def _is_name(word: str) -> bool:
    """Say whether a word has letters that no number has."""
    return re.search(r"[a-df-z]", re.sub("inf|nan", "", word.lower())) is not None


def _problem_first(argv: list[str]) -> list[str]:
    """Move the problem before --bounds and --bits, which take any number of words."""
    for k, word in enumerate(argv):
        if word in ("--bounds", "--bits"):
            following = list(takewhile(lambda other: not other.startswith("-"), argv[k + 1 :]))
            names = [other for other in following if _is_name(other)]
            numbers = [other for other in following if not _is_name(other)]
            if numbers:
                rest = argv[k + 1 + len(following) :]
                argv = [argv[0], *names, *argv[1 : k + 1], *numbers, *rest]
    return argv


def parse(argv: Sequence[str]) -> dict[str, Any]:
    parser, commands = _parsers()
    if not argv:
        parser.print_help()
        parser.exit(BAD_INPUT)
    # A leading space keeps argparse from taking -5:5 or -1e3 for an option.
    argv = _problem_first(
        [f" {word}" if re.match(r"-(\.?\d|inf)", word) else word for word in argv]
    )
    try:
        if not argv[0].startswith("-"):
            one_of("command", argv[0], commands)
        given, unknown = parser.parse_known_args(argv)
        if unknown:
            word = unknown[0]
            if not word.startswith("-"):
                raise InputError(f"unexpected argument {word.strip()!r}")
            known = re.findall(r"--[\w-]+", commands[argv[0]].format_usage())
            one_of("option", word.partition("=")[0], known)
    except InputError as error:
        parser.exit(BAD_INPUT, f"islands: error: {error}\n")
    return vars(given)
