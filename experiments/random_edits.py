"""Does restoring ever do harm? Coarsely coded speech gets random chains of up to three edits, and no option is given.

A chain is harmed if it ends 0.3 dB further from the clean speech than it began, and weak if it gains less than half
of what restoring before the edits would have.
"""

from collections import Counter

import numpy as np
from common import arguments, report
from editing import OUTCOMES, Sound, Trial, run_chain

from speechdq._support.parallel import run_tasks
from speechdq._support.validation import as_jobs
from speechdq.evaluation.sweep.trial import read_clean


def trial(task) -> Trial:
    path, seed = task
    return run_chain(Sound(*read_clean(path, most_seconds=8)), seed)


if __name__ == "__main__":
    options = arguments(__doc__, count=1000, seed=0)
    files = options.files[:: options.every]
    tasks = [(files[number % len(files)], [options.seed, number]) for number in range(options.count)]
    trials = sorted(run_tasks(trial, tasks, jobs=as_jobs(options.jobs), scheduler=options.scheduler))
    if failures := [one._asdict() for one in trials if one.outcome != "helped"]:
        report(options, "random_edits_failures", failures)
    counts = Counter(one.outcome for one in trials)
    means = {name: float(np.mean([getattr(one, name) for one in trials])) for name in ("gain_db", "possible_db")}
    report(options, "random_edits", [{"chains": len(trials), **{name: counts[name] for name in OUTCOMES}, **means}])
