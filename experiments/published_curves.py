"""The thesis's Figure 6.8 and the README's table, and how they differ from the committed ones."""

import csv

from common import HERE, arguments, sweep
from pesq_curves import draw

from speechdq.evaluation.sweep.conditions import Condition
from speechdq.evaluation.sweep.summary import summarise

METHODS = ("quantized", "cp", "map", "learned")
TABLE_ROWS = {
    "2-bit uniform": Condition("uniform", 2),
    "4-bit uniform": Condition("uniform", 4),
    "8-bit uniform": Condition("uniform", 8),
    "4-bit A-law": Condition("alaw", 4),
    "4-bit IMA": Condition("ima", 4),
}


def table_lines(options):
    yield "| Input | quantized | `cp` | `map` | `learned` |"
    yield "|---|---|---|---|---|"
    for title, condition in TABLE_ROWS.items():
        settings = {"laws": condition.law, "bits": condition.bits, "methods": METHODS, "metrics": ["pesq_wb", "snr"]}
        summaries = summarise(sweep(options, "curves", **settings), settings["metrics"])
        means = {(one.method, one.metric): one.mean for one in summaries}
        cells = [f"{means[method, 'pesq_wb']:.2f} / {means[method, 'snr']:.1f}" for method in METHODS]
        yield f"| {' | '.join([title, *cells])} |"


def title_of(table_line):
    return table_line.split("|")[1]


def means_in(path):
    with path.open(newline="") as table:
        return {(row["law"], row["bits"], row["method"]): float(row["mean"]) for row in csv.DictReader(table)}


if __name__ == "__main__":
    options = arguments(__doc__, corpus="ieee")
    rows = sweep(options, "curves", methods=METHODS[:2], metrics=["pesq_raw"])
    if not any(row["pesq_raw"] for row in rows):
        raise SystemExit(f"error: no file could be scored ({rows[0]['problem']})")
    draw(options, "figure_6_8", rows, ["pesq_raw"], "25 Chambolle-Pock iterations, frame 1024, hop 256")
    ours, committed = (means_in(folder / "figure_6_8.csv") for folder in (options.out, HERE / "results" / "ieee"))
    largest = max(abs(mean - committed[point]) for point, mean in ours.items())
    print(f"Its points differ from the committed ones by at most {largest:.4f} in raw PESQ.\n")

    lines = list(table_lines(options))
    (options.out / "table.md").write_text("\n".join(lines) + "\n")
    print(*lines, sep="\n")
    in_readme = (HERE.parent / "README.md").read_text().splitlines()
    new_titles = {title_of(line) for line in lines if line not in in_readme}
    differing = [line for line in in_readme if line.startswith("|") and title_of(line) in new_titles]
    print("\nThe README differs:" if differing else "\nThe README has the same table.", *differing, sep="\n")
