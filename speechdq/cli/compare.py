"""speechdq compare"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from speechdq.cli import console, options
from speechdq.cli.options import option


def compare(
    recording: Annotated[Path, Argument(metavar="IN", help="Any file that decode takes, or a clean recording.")],
    output: Annotated[Path, Option("--output", "-o", metavar="HTML", help="The page to write.")] = Path("report.html"),
    bits: Annotated[int | None, option("Bits to quantize a clean recording to.  [default: 4]", metavar="N")] = None,
    law: Annotated[
        str | None, option("uniform, alaw, mulaw, ima or g726, likewise.  [default: uniform]", metavar="L")
    ] = None,
    methods: Annotated[
        str | None,
        option(
            "Any of learned, map, cp and houdini, with commas.  [default: learned; all for a clean recording]",
            "--methods",
            "--method",
            metavar="LIST",
        ),
    ] = None,
    seconds: Annotated[float, Option(metavar="S", help="Use at most this much of the recording.")] = 15,
    declip: options.Declip = None,
    dehiss: options.Dehiss = False,
    dehiss_level: options.DehissLevel = None,
    strength: options.Strength = 1.0,
    model: options.Model = None,
    rule: options.Rule = None,
    dither: options.Dither = None,
    source_rate: options.SourceRate = None,
    encoding: options.Encoding = None,
    rate: options.Rate = None,
    channels: options.Channels = 1,
    read_as: options.ReadAs = None,
    insist: options.Insist = False,
    dialect: options.Dialect = None,
) -> None:
    """Write a web page on which to hear and see a recording before and after."""
    from speechdq._support.files import write_text
    from speechdq._support.validation import check_number
    from speechdq.audio.reading import open_source
    from speechdq.decoding.options import Options
    from speechdq.evaluation.sweep.trial import restorers_named
    from speechdq.report import comparison, page

    check_number("seconds", seconds, 0.01, 300)
    chosen = Options(
        bits=bits,
        law=law,
        rule=rule,
        dither=dither,
        source_rate=source_rate,
        declip=declip,
        dehiss=dehiss,
        dehiss_level=dehiss_level,
        strength=strength,
        encoding=encoding,
        rate=rate,
        channels=channels,
        read_as=read_as,
        insist=insist,
        dialect=dialect,
    )
    asked_for = restorers_named(options.listed(methods), model=model) if methods is not None else None
    page.check_page(output, [recording])
    with open_source(recording, chosen.read_options) as source:
        plan = comparison.plan_unless_clean(source, chosen)
        usual = ["learned"] if plan else ["cp", "houdini", "map", "learned"]
        restorers = asked_for or restorers_named(usual, model=model)
        with console.progress_bar("comparing") as bar:
            if plan:
                shown = comparison.of_plan(plan, restorers, seconds, bar.reach, strength)
            else:
                shown = comparison.of_clean(
                    source, law or "uniform", bits or 4, restorers, seconds, bar.reach, strength
                )
    if shown.is_cut:
        console.notify(f"using the first {seconds:g} s of {recording}: raise --seconds for more")
    write_text(output, page.as_html(shown))
    if shown.scores:
        console.print_scores(shown.scores)
    print(console.one_line(f"{recording}: {shown.description} -> {output}"))
