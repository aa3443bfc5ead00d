"""`dsr study`."""

import argparse
from pathlib import Path

from dsr_ros.cli import evaluate
from dsr_ros.cli.options import given_settings
from dsr_ros.errors import DsrError
from dsr_ros.evaluation import studies, support, tables
from dsr_ros.evaluation.experiment import run_experiment
from dsr_ros.files import cache_folder, check_writable
from dsr_ros.hosts import HOSTS
from dsr_ros.settings import Settings

EXAMPLE = """
dsr study ablations
dsr study sensitivity --every 3 --plot sensitivity.png
dsr study hosts --hosts ppt pecnet --split validation -o hosts.json
"""
_STUDIES = {
    "hosts": "every host with and without repair",
    "budget": "N = 64 with repair against N = 340 without",
    "ablations": "repair with one part taken away",
    "support": "support events against Random Reset, and where the gain is",
    "sensitivity": "rho, the bank's size and tau",
    "runtime": "accuracy against run time",
    "allocation": "goalnet's filter against fresh allocation, at N = 8, 20 and 64",
    "eth-ucy": "five scenes, each left out of training",
}
_EXPERIMENTS = {
    "budget": studies.budget,
    "ablations": studies.ablations,
    "support": support.experiment,
    "sensitivity": studies.sensitivity,
    "runtime": studies.runtime,
    "allocation": studies.allocation,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    listing = "\n".join(f"  {name:12} {text}" for name, text in _STUDIES.items())
    parser.description = f"Run a study, on mif-linear unless --host names another:\n{listing}"
    parser.add_argument("study", choices=list(_STUDIES), metavar="STUDY", help="one of the above")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="a .png, for hosts, runtime and sensitivity")
    parser.add_argument("--hosts", nargs="+", metavar="NAME", help="for the study 'hosts' (default: all)")
    parser.add_argument("--work", type=Path, metavar="FOLDER", help="keeps eth-ucy's models (default: the cache)")
    evaluate.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    settings = Settings(host="mif-linear").updated(given_settings(args))
    scope = evaluate.scope_from(args)
    if args.plot:
        if args.study not in ("hosts", "runtime", "sensitivity") or args.plot.suffix not in (".png", ".svg", ".pdf"):
            raise DsrError("--plot takes a .png, .svg or .pdf file, for the studies hosts, runtime and sensitivity")
        check_writable(args.plot)
    if args.study == "eth-ucy":
        from dsr_ros.evaluation import eth_ucy  # loads torch

        if args.tracks:
            raise DsrError("the study eth-ucy takes no track files; name their folder with --data")
        report = eth_ucy.run(settings, scope, args.data, args.work or cache_folder("eth_ucy"))
        evaluate.deliver(report, eth_ucy.render(report), args.output)
        return

    if args.study == "hosts":
        experiment = studies.hosts(settings, list(dict.fromkeys(args.hosts or [n for n in HOSTS if n != "cv"])))
    else:
        experiment = _EXPERIMENTS[args.study](settings)
    report = run_experiment(experiment, evaluate.recordings_from(args, settings), scope)
    evaluate.deliver(report, (support.render if args.study == "support" else tables.summary)(report), args.output)
    if args.plot:
        from dsr_ros.evaluation import figures  # loads matplotlib

        (figures.sensitivity if args.study == "sensitivity" else figures.runtime)(report, args.plot)
