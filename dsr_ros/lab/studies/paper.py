"""The experiments: a host's evaluation, and the paper's studies. Each varies the settings that it is given."""

from collections.abc import Sequence
from dataclasses import replace

from dsr_ros.errors import DsrError
from dsr_ros.lab.studies import learning
from dsr_ros.lab.studies.arm import NEVER_REPAIRED, Arm, baselines, label_of, paired, rivals
from dsr_ros.lab.studies.experiment import Experiment
from dsr_ros.lab.studies.rivals import changed, fitted, on_host, split
from dsr_ros.settings import Settings
from dsr_ros.tracks import Recording

LARGE_SET = 340  # paths
MIF_HOSTS = ("mif", "mif-linear")
FRESH_SET_HOSTS = ("pecnet", "ppt", "gdts", "social-informer")
SENSITIVITY = {"rho": (0.0, 0.05, 0.1, 0.2), "candidates": (1, 2, 4, 8), "tau": (0.0, 0.005, 0.01, 0.02)}
_SHARED = ("step", "horizon", "history", "stride", "coast", "max_speed", "velocity_window")


def _with_pairs(pairs: Sequence[list[Arm]], others: Sequence[Arm] = ()) -> Experiment:
    arms = [*others, *(arm for pair in pairs for arm in pair)]
    return Experiment(arms, [(before.label, after.label) for before, after in pairs])


def _against_first(arms: list[Arm]) -> Experiment:
    return Experiment(arms, [(arms[0].label, arm.label) for arm in arms[1:]])


def _against_last(arms: list[Arm]) -> Experiment:
    return Experiment(arms, [(arm.label, arms[-1].label) for arm in arms[:-1]], learning.measure)


def evaluation(settings: Settings) -> Experiment:
    """Compare a host with constant velocity, with its rivals and, if it is repaired, with itself unrepaired."""
    others = baselines(settings)
    label = label_of(settings)
    if settings.host == "cv":
        return Experiment(others, measure=learning.measure)
    own = [Arm(label, settings)] if label == settings.host else paired(settings.host, settings)
    compared = _against_last([*own[:-1], others[1], *rivals(settings), own[-1]])
    return replace(compared, arms=[*others, *rivals(settings), *own])


def rivalry(settings: Settings) -> Experiment:
    """Compare a host with the constant-velocity fan and with its rivals."""
    return _against_last([baselines(settings)[1], *rivals(settings), Arm(label_of(settings), settings)])


def with_fitted(experiment: Experiment, validation: Sequence[Recording]) -> Experiment:
    """Return the experiment with its Gaussian fitted to some other tracks of the place."""
    arms = [replace(arm, settings=fitted(arm.settings, validation)) for arm in experiment.arms]
    return replace(experiment, arms=arms)


def named(settings: Settings, texts: Sequence[str]) -> Experiment:
    """Compare predictors that are given as `HOST[,KEY=VALUE...]`: the last against each of the others."""
    arms = [Arm(text, changed(settings, *split(text))) for text in dict.fromkeys(texts)]
    for name in _SHARED:
        if any(getattr(arm.settings, name) != getattr(settings, name) for arm in arms):
            raise DsrError(f"all predictors are scored on the same updates, so set {name} for all, as an option")
    return _against_last(arms)


def hosts(settings: Settings, names: Sequence[str]) -> Experiment:
    """Make the paper's main table. CLiFF has three rows: alone, with GoalBridge, and with repair too."""
    pairs = []
    others = baselines(settings)
    for name in names:
        own = on_host(settings, name)
        if name in NEVER_REPAIRED:
            others.append(Arm(name, own))
            continue
        if name == "cliff":
            others.append(Arm("cliff alone", replace(own, goal_bridge=False, repair=False)))
        pairs.append(paired("cliff + GoalBridge" if name == "cliff" else name, own))
    return _with_pairs(pairs, others)


def goals(settings: Settings, names: Sequence[str] = MIF_HOSTS) -> Experiment:
    """Compare what repair gains when MIF's particles keep their goal points, and when they do not."""
    arms = []
    pairs = []
    for name in names:
        own = on_host(settings, name)
        anew = paired(name, replace(own, keep_goals=False))
        kept = paired(f"{name}, goals kept", replace(own, keep_goals=True))
        arms += anew + kept
        pairs += [(before.label, after.label) for before, after in (anew, kept, (anew[1], kept[1]))]
    return Experiment(arms, pairs)


def trimming(settings: Settings, names: Sequence[str] = FRESH_SET_HOSTS) -> Experiment:
    """Compare repair with the control that swaps the worst paths for the best candidates, and ignores modes."""
    arms = []
    pairs = []
    for name in names:
        plain, repaired = paired(name, on_host(settings, name))
        trimmed = Arm(f"{name} + trimming", repaired.settings, "trim")
        arms += [plain, repaired, trimmed]
        pairs += [(plain.label, repaired.label), (plain.label, trimmed.label)]
    return Experiment(arms, pairs)


def budget(settings: Settings) -> Experiment:
    """Compare a small set with repair against a large one without."""
    small, repaired = paired(f"N = {settings.hypotheses}", settings)
    large = Arm(f"N = {LARGE_SET}, no repair", replace(small.settings, hypotheses=LARGE_SET))
    return Experiment([small, large, repaired], [(small.label, repaired.label), (large.label, repaired.label)])


def ablations(settings: Settings) -> Experiment:
    """Take one part of repair away at a time."""
    full = replace(settings, repair=True)
    ablated = [Arm(variant, full, variant) for variant in ("no protection", "random donor", "random candidate")]
    return _against_first([Arm("full DSR", full), Arm("zero repair", replace(full, rho=0.0)), *ablated])


def sensitivity(settings: Settings) -> Experiment:
    """Vary one of rho, the bank's size and tau at a time."""
    full = replace(settings, repair=True)
    varied = [
        Arm(f"{name} = {value:g}", full.updated({name: value}))
        for name, values in SENSITIVITY.items()
        for value in values
        if value != getattr(full, name)
    ]
    return _against_first([Arm("default", full), *varied])


def runtime(settings: Settings) -> Experiment:
    """Compare accuracy with the time per update, over the size of the set."""
    return _with_pairs([paired(f"N = {n}", replace(settings, hypotheses=n)) for n in (16, 32, 64, 128)])


def allocation(settings: Settings) -> Experiment:
    """Compare small and large sets, without and with repair. goalnet is also compared with drawing them afresh."""
    arms = []
    pairs = []
    for n in (8, 20, 64):
        plain, repaired = paired(f"N = {n}", replace(settings, hypotheses=n))
        arms += [plain, repaired]
        pairs.append((plain.label, repaired.label))
        if settings.host == "goalnet":
            fresh = Arm(f"N = {n} afresh", on_host(plain.settings, "afresh"))
            arms.append(fresh)
            pairs.append((fresh.label, repaired.label))
    return Experiment(arms, pairs)
