"""The command line. Each command imports only what it needs."""

import argparse
import json
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from fractile.core.version import VERSION
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress

REPORT_FORMATS = ("html", "pdf", "docx", "xlsx")
BAD_INPUT = 2
COMPILE_FLAG = "--compile-kernels"  # how the window starts its helper process; not for users


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console may lack the letters of a label
            stream.reconfigure(errors="backslashreplace")
    parser, commands = _parser()
    try:
        if words == [COMPILE_FLAG]:
            return _compile()
        if not words or not (words[0] in commands or words[0].startswith("-")):
            return _window(words, commands)
        asked = parser.parse_args(words)
        return int(asked.command(asked))
    except InputError as error:
        _say(f"Error: {error}")
    except OSError as error:
        _say(f"Error: {error.filename or 'a file'} cannot be used: {error.strerror or error}.")
    except KeyboardInterrupt:
        _say("Stopped.")
        return 130
    return BAD_INPUT


def _parser() -> tuple[argparse.ArgumentParser, list[str]]:
    parser = argparse.ArgumentParser(
        prog="fractile",
        description="Household-survey statistics. With no command, 'fractile [FILE]' opens the "
        "window on a data file, analysis file or project.",
    )
    parser.add_argument("--version", action="version", version=f"Fractile {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    run = commands.add_parser("run", help="run an analysis file")
    run.add_argument(
        "file",
        type=Path,
        metavar="ANALYSIS.toml",
        help="an analysis file, or a project to report on",
    )
    run.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for results")
    run.add_argument(
        "--report",
        default="html",
        metavar="FORMATS",
        help="any of html,pdf,docx,xlsx, or none (default: html)",
    )
    run.add_argument("--title", default="", help="the report's title")
    run.add_argument("--author", default="", help="the report's author")
    run.add_argument("--notes", default="", help="your own notes, to open the report")
    run.add_argument("--sections", metavar="NAMES", help="report only these, with commas between")
    run.add_argument("--workers", type=int, metavar="N", help="threads (default: one per core)")
    run.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, for poverty maps")
    run.set_defaults(command=_run)

    describe = commands.add_parser("describe", help="show what is read from a data file")
    describe.add_argument("file", type=Path, metavar="FILE")
    describe.add_argument("--json", action="store_true", help="print JSON")
    describe.set_defaults(command=_describe)

    example = commands.add_parser("example", help="list the simulated examples, or write one")
    example.add_argument("name", nargs="?", metavar="NAME")
    example.add_argument("--out", type=Path, default=Path(), metavar="DIR", help="where to write")
    example.set_defaults(command=_example)

    verify = commands.add_parser("verify", help="recompute known results on this machine")
    verify.set_defaults(command=_verify)
    return parser, list(commands.choices)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _progress() -> Progress:
    """Reports on standard error every few seconds, so that quick runs stay quiet."""
    last = time.monotonic()

    def report(fraction: float, stage: str) -> None:
        nonlocal last
        if time.monotonic() - last > 3:
            last = time.monotonic()
            _say(f"{fraction:4.0%} {stage}")

    return Progress(report)


def _formats(text: str) -> list[str]:
    formats = [word.strip().lower() for word in text.split(",")]
    if formats == ["none"]:
        return []
    for name in formats:
        if name not in REPORT_FORMATS:
            raise InputError(
                f"There is no report format '{name}'. Use {', '.join(REPORT_FORMATS)} or none."
            )
    return formats


def _window(words: list[str], commands: list[str]) -> int:
    paths = [Path(word) for word in words]
    if paths and not paths[0].suffix and not paths[0].exists():
        raise InputError(f"'{words[0]}' is not a file or a command ({', '.join(commands)}).")
    from fractile.ui.launch import open_window

    return open_window(paths)


def _compile() -> int:
    from fractile.analyses import warm_up

    if hasattr(os, "nice"):
        os.nice(10)
    warm_up(Progress())
    return 0


def _run(asked: argparse.Namespace) -> int:
    from fractile.project.archive import SUFFIX, open_project
    from fractile.results.storage import write_folder
    from fractile.running.job import load_job

    formats = _formats(asked.report)
    if asked.file.suffix.lower() == SUFFIX:
        results = open_project(asked.file).reported()
        if not results:
            raise InputError(f"{asked.file.name} holds no results. Run its analyses and save it.")
        folders = [asked.out / f"{at}-{each.analysis}" for at, each in enumerate(results, 1)]
    else:
        job = load_job(asked.file)
        asked.out.mkdir(parents=True, exist_ok=True)  # fail now, rather than after a long run
        results = [job.run(workers=asked.workers, scheduler=asked.scheduler, progress=_progress())]
        folders = [asked.out]
    for result, folder in zip(results, folders, strict=True):
        for note in result.notes:
            _say(f"{note.level.capitalize()}: {note.text}")
        write_folder(result, folder)
        print(result.headline)
    if formats:
        from fractile.ui.reports import write_report

        sections = asked.sections and [name.strip() for name in asked.sections.split(",")]
        for name in formats:
            write_report(
                results,
                asked.out / f"report.{name}",
                title=asked.title,
                author=asked.author,
                notes=asked.notes,
                sections=sections,
            )
    return 0


def _describe(asked: argparse.Namespace) -> int:
    from fractile.data.summary import describe
    from fractile.files import read

    data = read(asked.file, progress=_progress())
    for note in data.notes:
        _say(f"Note: {note}")
    columns = describe(data)
    if asked.json:
        print(json.dumps({"rows": len(data), "columns": columns}))
        return 0
    print(f"{data.name}: {len(data):,} rows, {len(columns):,} columns")
    width = max(len(name) for name in ["name", *data.columns])
    print(f"{'name':{width}}  kind     missing  label")
    for column in columns:
        print("{name:{0}}  {kind:7}  {missing:7,}  {label}".format(width, **column).rstrip())
    return 0


def _example(asked: argparse.Namespace) -> int:
    from fractile.running.examples import examples, find_example, write_example

    if asked.name:
        print(write_example(find_example(asked.name), asked.out))
    else:
        for name, example in examples().items():
            print(f"{name:24} {example.description}")
    return 0


def _verify(_: argparse.Namespace) -> int:
    from fractile.results.display import shown_columns
    from fractile.running.verify import verify

    headline, table, passed = verify(_progress())
    columns = [[c.heading, *map(c.text, range(len(table)))] for c in shown_columns(table)]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    print(headline)
    return 0 if passed else 1
