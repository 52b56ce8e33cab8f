"""The built-in agents' names, as data, so that `abp-gym --help` need not import them."""

from typing import NamedTuple


class Entry(NamedTuple):
    factory: str  # a name in `baselines`
    colour: str  # the same in every picture
    dashes: str = "-"
    remark: str = ""


# Okabe and Ito's and Paul Tol's colour-blind-safe colours. Close relatives share one, and differ in dashes.
CATALOGUE = {
    "bp": Entry("BP", "#E69F00"),
    "softbp": Entry("SoftBP", "#56B4E9"),
    "abp": Entry("ABP", "#D55E00"),
    "stable-abp": Entry("StableABP", "#009E73", remark="is this project's repair of ABP, not the paper's"),
    "dual-bp": Entry("DualBP", "#E69F00", "--"),
    "dual-softbp": Entry("DualSoftBP", "#56B4E9", "--"),
    "newton": Entry("Newton", "#D55E00", "--", "is centralised"),
    "dip": Entry("DIP", "#CC79A7"),
    "sp-bp": Entry("ShortestPathBP", "#999933", remark="knows the hop counts"),
    "shortest-path": Entry("ShortestPath", "#999933", "--", "knows the hop counts"),
    "static-lp": Entry("StaticLP", "#882255", remark="knows the mean arrival rates"),
    "random": Entry("RandomAgent", "#999999"),
    "learned": Entry("LearnedRouter", "#0072B2", remark="knows the distances to the destinations"),
}

DEFAULT_AGENTS = ("bp", "softbp", "abp", "stable-abp")
REFERENCE = "abp"

# Each training algorithm, and its default number of environment steps.
ALGORITHMS = {"ppo": 500_000, "sac": 80_000, "pathwise": 100_000, "router": 180_000}
