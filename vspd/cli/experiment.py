"""`vspd experiment`: the paper's experiment, as a CSV file and two plots."""

import argparse
import math
import sys
from collections.abc import Iterator
from pathlib import Path

from tqdm import tqdm

from vspd.cli import flags
from vspd.experiment.plots import PLOTS
from vspd.experiment.runs import Design, Result, as_csv, means, run_cases
from vspd.formats.output import open_output
from vspd.model.errors import InputError, quote
from vspd.solvers import figures, registry
from vspd.solvers.budget import catching_ctrl_c

_SOLVERS = ["proximity", "abs", "rel", "deadline-proximity", "search", "exact"]
_MOST_TRIPS = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    def add(flag: str, text: str, default: object, **options: object) -> None:
        shown = " ".join(map(str, default)) if isinstance(default, list) else default
        options |= {"default": default, "help": f"{text} (default: {shown})"}
        parser.add_argument(flag, **options)  # type: ignore[arg-type]

    add("--out", "folder for the CSV file and the plots", "experiment", type=Path, metavar="DIR")
    add("--sizes", "trips in an instance", [25, 50, 75, 100], type=_size, nargs="+", metavar="N")
    ratios = [1.0, 1.05, 1.1, 1.15, 1.2, 1.3, 1.5]
    add("--ratios", "of deadline to free-flow time", ratios, type=_ratio, nargs="+", metavar="R")
    add("--instances", "of each size", 20, type=flags.count, metavar="N")
    add("--solvers", "to compare", _SOLVERS, choices=registry.SOLVERS, nargs="+", metavar="S")
    add("--steps", "for each run of search or bottleneck", 5000, type=flags.count, metavar="N")
    add("--time-limit", "for each run of exact or mip", 5, type=flags.seconds, metavar="SECONDS")
    add("--tie-window", "for the dispatch", 0, type=flags.milliseconds, metavar="SECONDS")
    add("--seed", "of the instances and the solvers", 0, type=int, metavar="N")
    parser.add_argument("--no-plots", action="store_true", help="write only the CSV file")


def run(args: argparse.Namespace) -> int:
    design = Design(
        sorted(set(args.sizes)),
        sorted(set(args.ratios)),
        args.instances,
        list(dict.fromkeys(args.solvers)),
        args.steps,
        args.time_limit,
        args.tie_window,
        args.seed,
    )
    plots = {} if args.no_plots else {args.out / name: draw for name, draw in PLOTS.items()}
    try:
        for solver in design.solvers:
            registry.load(solver)
        formats = {path: figures.plot_format(path) for path in plots}
    except InputError as error:
        raise InputError(f"{error}; --solvers and --no-plots leave parts out") from None
    args.out.mkdir(parents=True, exist_ok=True)
    table = args.out / "results.csv"
    results: list[Result] = []
    with open_output(table) as file, catching_ctrl_c() as interrupt:
        cases = run_cases(design, interrupt)
        for case in tqdm(cases, total=design.cases, unit="case", disable=None):
            results += case
        if not results:
            raise KeyboardInterrupt  # Leaves an earlier run's files as they are.
        file.write(as_csv(results))
    for path, draw in plots.items():
        with open_output(path) as file:
            figures.save(draw(results), file, formats[path])
    print(*_summary(design, results), sep="\n")
    print("\nwrote", ", ".join(map(str, (table, *plots))))
    if interrupt.is_set():
        done = len(results) // len(design.solvers)
        print(f"vspd: interrupted after {done} of {design.cases} cases", file=sys.stderr)
        return 130
    return 0


def _summary(design: Design, results: list[Result]) -> Iterator[str]:
    late = means(results, lambda result: result.trips, lambda result: result.late_fraction)
    sizes = "".join(f"{f'{size} trips':>11}" for size in design.sizes)
    yield f"{'late, over all ratios':<21}{sizes}{'proved':>11}{'CPU s':>9}"
    for solver in design.solvers:
        runs = [result for result in results if result.solver == solver]
        shares = (late.get(solver, {}).get(size) for size in design.sizes)
        cells = "".join(f"{'-' if share is None else f'{share:.1%}':>11}" for share in shares)
        proved = f"{sum(result.optimal for result in runs)}/{len(runs)}"
        line = f"{solver:<21}{cells}{proved:>11}{sum(result.cpu_seconds for result in runs):>9.1f}"
        failed = sum(result.late is None for result in runs)
        yield line + (f"  (left out: {failed} with no valid schedule)" if failed else "")


def _size(text: str) -> int:
    if (size := flags.count(text)) > _MOST_TRIPS:
        raise argparse.ArgumentTypeError(f"expected at most {_MOST_TRIPS:,} trips, got {size}")
    return size


def _ratio(text: str) -> float:
    try:
        ratio = float(text)
    except ValueError:
        ratio = math.nan
    if not 0 < ratio <= 1000:
        raise argparse.ArgumentTypeError(f"expected a ratio such as 1.1, got {quote(text)}")
    return ratio
