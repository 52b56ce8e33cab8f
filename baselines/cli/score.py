"""Score agents on networks that they have never seen, and resume if interrupted."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from baselines.agents.catalogue import DEFAULT_AGENTS
from baselines.cli.agents import agent_names, agents_flag, worker_flags
from baselines.cli.console import INTERRUPTED, say
from baselines.cli.protection import check_folder, check_outputs, overwrite_flag, stored_document


def add_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("suite").add_argument
    agents_flag(add, f"{' '.join(DEFAULT_AGENTS)}, or none with --include")
    add(
        "--families", nargs="+", metavar="FAMILY",
        help="a partial run of these: paper, switching, bursty, failures, backbone, datacentre, large, "
        "wireless, wireless-hard; default: all",
    )  # fmt: skip
    add(
        "--include", nargs="+", type=Path, default=[], metavar="FILE",
        help="add the agents of earlier scores files, without running them",
    )  # fmt: skip
    worker_flags(parser)
    add = parser.add_argument_group("output").add_argument
    add(
        "--out", type=Path, default=Path("score"), metavar="FOLDER",
        help="keeps the finished parts, for the next run to use; default: score",
    )  # fmt: skip
    add("--json", type=Path, metavar="FILE", help="the scores, with each task's")
    add("--csv", type=Path, metavar="FILE", help="the table as CSV")
    add("--markdown", type=Path, metavar="FILE", help="the table as Markdown")
    add("--plot", type=Path, metavar="FILE", help="score against rounds, as .png, .pdf or .svg")
    add("--profile", type=Path, metavar="FILE", help="the performance profile, as .png, .pdf or .svg")
    overwrite_flag(add, "other scores, or a file that holds other work")


def run(options: Namespace) -> int:
    from abp_gym import suite
    from baselines.experiments.scores import score_agents
    from baselines.experiments.workers import Workers
    from baselines.reports.scores import agent_entry, scores_document, stored_entries

    words = options.agents or ([] if options.include else list(DEFAULT_AGENTS))
    agents = agent_names(words)[0] if words else []
    families = [name for word in options.families or ["all"] for name in word.split(",") if name]
    tests = suite.tasks(suite.FAMILIES if families == ["all"] else families)
    entries = stored_entries(options.include, tests, rerun=agents)
    if not agents and not entries:
        raise ValueError("the included files hold no agent")
    _check_outputs(options, {*agents, *entries}, {test.family for test in tests})
    try:
        scores = score_agents(agents, tests, Workers(options.jobs, options.scheduler, options.out / "parts"))
    except KeyboardInterrupt:
        say(f"interrupted; the finished parts are in {options.out}, and the same command resumes")
        return INTERRUPTED
    entries |= {name: agent_entry(score) for name, score in scores.items()}
    _report(scores_document(tests, entries), options)
    return 0


def _check_outputs(options: Namespace, agents: set[str], families: set[str]) -> None:
    """Scores take long to get, so a scores file is replaced only by one that has all its entries."""
    check_folder(options.out / "parts")
    files = [(options.json, "scores"), (options.csv, "csv"), (options.markdown, "markdown")]
    check_outputs(options, [*files, (options.plot, "picture"), (options.profile, "picture")])
    if options.json and not options.overwrite and (old := stored_document(options.json, "scores")):
        held = [*(old.get("agents") or ()), *(old.get("families") or ())]
        if lost := [str(name) for name in held if name not in agents | families]:
            raise ValueError(
                f"{options.json} holds scores that this run lacks, of {', '.join(lost)}; "
                "give another name, --include it, or --overwrite"
            )


def _report(scores: dict[str, Any], options: Namespace) -> None:
    from abp_gym.files import write_document, write_whole
    from baselines.reports.leaderboard import as_csv, as_markdown, as_text

    try:
        if options.json:
            write_document(options.json, scores)
        if options.csv:
            write_whole(options.csv, as_csv(scores))
        if options.markdown:
            write_whole(options.markdown, as_markdown(scores))
        if options.plot or options.profile:
            from baselines.reports.rankings import plot_profile, plot_rounds  # Matplotlib is slow to import

            for plot, path in ((plot_rounds, options.plot), (plot_profile, options.profile)):
                if path:
                    plot(scores, path)
    finally:
        print(as_text(scores), flush=True)
