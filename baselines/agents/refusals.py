"""How an agent refuses a scenario that would exhaust the machine."""

from abp_gym import UnsupportedScenario


def refuse_above(what: str, count: int, limit: int) -> None:
    """Raise `UnsupportedScenario`, naming `what` is counted, if the count is above the limit."""
    if count > limit:
        raise UnsupportedScenario(f"too many {what}: {count:,}, and the limit is {limit:,}")
