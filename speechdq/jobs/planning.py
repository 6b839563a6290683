"""A job's input, and the plan for it."""

from contextlib import AbstractContextManager

from speechdq.audio.reading import open_or_follow
from speechdq.audio.source import Source
from speechdq.decoding.plan import Plan, named_plan_for
from speechdq.evaluation.simulation import simulated
from speechdq.jobs.job import Job


def open_input(job: Job) -> AbstractContextManager[Source]:
    return open_or_follow(job.input, job.options.read_options, job.name)


def plan_of(job: Job, source: Source) -> Plan:
    """Raises its refusal, unless there is a point in an output even so."""
    plan = named_plan_for(source, job.options)
    if not job.options.drop_in and (simulation := simulated(plan, job.options)):
        return simulation
    return plan if job.takes_clean_input else plan.unless_refused()
