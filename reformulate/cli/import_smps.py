"""`reformulate import`: a two-stage SMPS model as a spec."""

import argparse
import textwrap
from pathlib import Path

from reformulate.cli.output import Commands, ExitStatus, add_json_flag, print_json
from reformulate.errors import InputError
from reformulate.files import protecting_inputs, write_atomically


def add_command(commands: Commands) -> None:
    parser = commands.add_parser(
        "import",
        help="turn a two-stage SMPS model into a spec",
        description="Write a two-stage SMPS model as a spec whose samples are its scenarios.",
    )
    parser.add_argument("core", metavar="CORE.cor", help="the core file")
    parser.add_argument("--time", metavar="FILE", help="the time file (default: CORE.tim)")
    parser.add_argument("--stoch", metavar="FILE", help="the stoch file (default: CORE.sto)")
    parser.add_argument("-o", "--output", metavar="SPEC.toml", required=True, help="what to write")
    parser.add_argument(
        "--radius", metavar="R", help="write a 2-Wasserstein ball, not the scenarios' own law"
    )
    parser.add_argument(
        "--support",
        choices=("box", "hull", "free"),
        default="box",
        help="box (default): the smallest that holds the scenarios; "
        "hull: its part in their affine hull; free: the whole space",
    )
    parser.add_argument("--sample", type=int, metavar="N", help="draw N scenarios, not all")
    parser.add_argument("--seed", type=int, metavar="S", help="seed of the draws (default: 0)")
    add_json_flag(parser)
    parser.set_defaults(run=run)


@protecting_inputs()
def run(arguments: argparse.Namespace) -> ExitStatus:
    from reformulate.problem.overrides import with_radius
    from reformulate.spec.smps.convert import read_smps
    from reformulate.spec.writer import dumps

    if arguments.seed is not None and arguments.sample is None:
        raise InputError("--seed", "nothing is drawn", "give --sample N too, or drop --seed")
    options = {
        "support": arguments.support,
        "sample": arguments.sample,
        "seed": arguments.seed or 0,
    }
    imported = read_smps(arguments.core, arguments.time, arguments.stoch, **options)
    problem, output = imported.problem, Path(arguments.output)
    if arguments.radius is not None:
        problem = with_radius(problem, arguments.radius)
    notes = ["".join(filter(str.isprintable, note)) for note in imported.notes]
    comments = "".join(f"# {line}\n" for note in notes for line in textwrap.wrap(note, 98))
    write_atomically(output, comments + dumps(problem))
    sizes = {
        "first_stage_variables": problem.first_stage.size,
        "recourse_variables": len(problem.recourse.q),
        "uncertain_parameters": problem.uncertainty.size,
        "scenarios": len(problem.uncertainty.samples),
    }
    if arguments.json:
        print_json({"spec": str(output), **sizes, "notes": notes})
    else:
        print(f"Wrote {output}")
        print(*(f"  {key.replace('_', ' ')}: {size}" for key, size in sizes.items()), sep="\n")
        print("".join(f"{note}\n" for note in notes), end="")
    return ExitStatus.DONE
