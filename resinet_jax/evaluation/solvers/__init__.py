"""The field's own solver has the last word on a plan."""

from resinet_jax.errors import InputError
from resinet_jax.evaluation.solvers.outages import OutageScreen
from resinet_jax.evaluation.solvers.power import power_check
from resinet_jax.evaluation.solvers.verdict import Check, Verdict
from resinet_jax.evaluation.solvers.water import water_check
from resinet_jax.networks.flows import Links
from resinet_jax.networks.grids import case_of
from resinet_jax.networks.originals import EPANET_FILE, kept
from resinet_jax.networks.prepared import Prepared

__all__ = ["Check", "Verdict", "check_for"]


def check_for(prepared: Prepared, *, n_1: bool = False, any_link: bool = False) -> Check | str:
    """The check of this network's plans, or a note on why there is none, which is empty for a plain network.

    With `n_1`, a grid's plan must also pass the screen of single outages.
    """
    if any_link and n_1:
        raise InputError("--any-link lifts every check, and --n-1 adds one. Leave out one of them.")
    if any_link:
        return ""
    if case := case_of(prepared.network, prepared.nodes):
        check = power_check(prepared, case)
        return _with_outages(check, OutageScreen(prepared, case)) if n_1 else check
    if n_1:
        raise InputError("--n-1 needs a grid case: MATPOWER, PSS/E, pandapower or PyPSA. Leave it out.")
    return water_check(prepared) if kept(prepared.network, EPANET_FILE) else ""


def _with_outages(check: Check | str, screen: OutageScreen) -> Check:
    if isinstance(check, str):
        raise InputError(f"--n-1 needs a case that can be checked. {check} Correct the case, or leave out --n-1.")
    if obstacle := screen.obstacle():
        raise InputError(f"--n-1 cannot be checked, since {obstacle}. Correct the case, or leave out --n-1.")

    def both(removed: Links, added: Links) -> Verdict:
        outages = screen.judge(removed, added)
        return check(removed, added) if outages.passed else Verdict(fault=outages.fault)

    return both
