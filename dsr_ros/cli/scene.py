"""The command `dsr scene`: find a place's destinations in recorded tracks, or draw a scene."""

import argparse
from pathlib import Path

import numpy as np

from dsr_ros.cli.guard import Output, guard_outputs
from dsr_ros.cli.inputs import add_track_options, load_tracks
from dsr_ros.cli.maps import MAP_OPTIONS, map_at
from dsr_ros.cli.options import add_settings, bounded, keep_old_name, settings_from
from dsr_ros.errors import DsrError
from dsr_ros.io.files import atomic
from dsr_ros.io.files.writing import real_path
from dsr_ros.lab.datasets.buildings import generate_building
from dsr_ros.lab.datasets.simulation import simulate_crowd
from dsr_ros.limits import PEOPLE
from dsr_ros.plotting import check_picture, draw_scene
from dsr_ros.scene import Scene, load_scene, save_scene
from dsr_ros.scene.fitting import SIZE, fit_scene
from dsr_ros.scene.storage import scene_file
from dsr_ros.scene.walk_ends import walk_ends
from dsr_ros.tracks import Recording
from dsr_ros.tracks.prefixes import NS
from dsr_ros.walls import Walls, save_map

_FIT = "dsr scene fit monday.csv tuesday.csv -o lobby.yaml    # also draws lobby.png"
_SHOW = "dsr scene show lobby.yaml --tracks monday.csv -o lobby.png"
_GENERATE = "dsr scene generate --seed 3 -o offices    # a folder with map.yaml, scene.yaml and tracks.csv"
EXAMPLE = f"{_FIT}\n{_SHOW}\n{_GENERATE}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `dsr scene`."""
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")

    def action(name: str, summary: str, example: str) -> argparse.ArgumentParser:
        raw = argparse.RawDescriptionHelpFormatter
        return actions.add_parser(
            name, help=summary, description=summary, epilog=f"example:\n  {example}", formatter_class=raw
        )

    fit = action("fit", "find destinations where walks begin, end and turn back; write the scene and draw it", _FIT)
    fit.add_argument("tracks", nargs="+", type=Path, metavar="TRACKS", help="track files or bags of one place")
    fit.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the scene file, such as a.yaml")
    fit.add_argument("--name", help="the scene's name (default: that of the file)")
    plot = fit.add_argument("--plot", type=Path, metavar="FILE", help="default: the scene file's name, with .png")
    keep_old_name(fit, plot, "--picture")
    fit.add_argument(
        "--size",
        type=bounded(float, 0.7),
        default=SIZE,
        metavar="M",
        help="the size of a door; a larger one gives fewer destinations (default: 2)",
    )
    fit.add_argument("--force", action="store_true", help="replace the scene file and its default picture")

    show = action("show", "list a scene's modes, and draw them", _SHOW)
    show.add_argument("shown", metavar="SCENE", help="edinburgh, open, or a scene file")
    show.add_argument("--tracks", nargs="+", type=Path, default=[], metavar="TRACKS", help="tracks to draw under it")
    show.add_argument("-o", "--output", type=Path, metavar="FILE", help="the picture (default: the scene's name, .png)")
    for command in (fit, show):
        add_track_options(command)
        add_settings(command, ("frame", *MAP_OPTIONS))

    generate = action("generate", "make up a building, and simulate people in it", _GENERATE)
    generate.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER", help="a new folder")
    generate.add_argument("--seed", type=bounded(int, 0), default=0, metavar="S", help="which building (default: 0)")
    generate.add_argument("--people", type=bounded(int, 1, PEOPLE), default=8, help="in view at a time (default: 8)")
    generate.add_argument("--duration", type=bounded(float, 0.1, 36000), default=120, metavar="S", help="default: 120")


def run(args: argparse.Namespace) -> None:
    """Find a place's destinations in recorded tracks, or draw a scene."""
    {"fit": _fit, "show": _show, "generate": _generate}[args.action](args)


def _fit(args: argparse.Namespace) -> None:
    settings = settings_from(args)
    output = args.output
    picture = args.plot or output.parent / f"{output.stem}.png"
    guard_outputs(args, settings, [Output("-o", output), Output("--plot", picture)], makes="scene")
    if output.suffix.lower() not in (".yaml", ".yml"):
        raise DsrError(f"a scene file is YAML; name it such as {output.with_suffix('.yaml')}")
    if output.exists() and not args.force:
        raise DsrError(f"{output} exists, and models may have been trained on it; replace it with --force")
    if args.plot is None and picture.exists() and not args.force:  # a map's image often has such a name
        raise DsrError(f"{picture} exists; name another picture with --plot, or replace it with --force")
    check_picture(picture)
    recordings = [load_tracks(path, args, settings) for path in args.tracks]
    grid = map_at(args.tracks[0], int(recordings[0].stamps[-1]), settings)
    scene = fit_scene(recordings, args.name or output.stem, args.size)
    with atomic(output) as scratch:  # the old scene stays if the picture fails
        save_scene(scene, scratch)
        draw_scene(picture, scene, recordings, walk_ends(recordings), grid)
    _list(scene)
    print(f"Saved {output} and {picture}. Use it with --scene {output}, or scene:={output.absolute()}")


def _show(args: argparse.Namespace) -> None:
    scene = load_scene(args.shown)
    settings = settings_from(args)
    picture = args.output or Path(f"{Path(args.shown).stem}.png")
    guard_outputs(args, settings, [Output("-o", picture)], also_reads=[scene_file(args.shown)])
    check_picture(picture)
    recordings = [load_tracks(path, args, settings) for path in args.tracks]
    source = args.tracks[0] if recordings else None
    stamp = int(recordings[0].stamps[-1]) if recordings else 0
    draw_scene(picture, scene, recordings, grid=map_at(source, stamp, settings))
    _list(scene)
    print(f"Saved {picture}")


def _generate(args: argparse.Namespace) -> None:
    if real_path(args.output).exists():
        raise DsrError(f"{args.output} exists; name a new folder")
    grid, scene = generate_building(args.seed)
    crowd = simulate_crowd(scene, args.people, args.duration, args.seed, Walls(grid))
    with atomic(args.output) as folder:
        save_map(grid, folder / "map.yaml")
        save_scene(scene, folder / "scene.yaml")
        _save_tracks(crowd, folder / "tracks.csv")
        draw_scene(folder / "scene.png", scene, [crowd], grid=grid)
    _list(scene)
    print(f"Saved map.yaml, scene.yaml, their pictures and tracks.csv in {args.output}")


def _save_tracks(crowd: Recording, path: Path) -> None:
    rows = np.c_[crowd.stamps / NS, crowd.tracks, crowd.positions]
    np.savetxt(path, rows, "%.1f,%d,%.3f,%.3f", header="time,id,x,y", comments="")


def _list(scene: Scene) -> None:
    width = max(4, *(len(mode.name) for mode in scene.modes))
    print(f"label  {'name':{width}}  {'' if scene.is_open else 'centre (m)'}".rstrip())
    for label, (mode, centre) in enumerate(zip(scene.modes, scene.centres, strict=True)):
        place = f"{centre.real:.2f}, {centre.imag:.2f}" if mode.polygon else ""
        print(f"{label:5}  {mode.name:{width}}  {place}".rstrip())
