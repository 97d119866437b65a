"""A grid's single outages in the DC flow, before and after a plan."""

from functools import cached_property
from typing import Any

import numpy as np

from resinet_jax.evaluation.solvers.power import branch_name, most_loaded, newly_overloaded
from resinet_jax.evaluation.solvers.verdict import Verdict
from resinet_jax.networks.dc_flow import Outages, single_outages
from resinet_jax.networks.flows import Links
from resinet_jax.networks.grids import Case
from resinet_jax.networks.prepared import Prepared


class OutageScreen:
    def __init__(self, prepared: Prepared, case: Case) -> None:
        self.prepared, self.case = prepared, case

    @cached_property
    def _before(self) -> Outages | None:
        return single_outages(self.case)

    def obstacle(self) -> str:
        """Why there is no screen, to follow "since"; empty where there is one."""
        if not self.case.rated.any():
            return "the case has no ratings"
        return "the DC flow has no solution for the case as it came" if self._before is None else ""

    def judge(self, removed: Links, added: Links) -> Verdict:
        """A plan fails N-1 where a branch's worst loading is above 100%, and over a point above its worst before."""
        changed, before = self.case.changed(removed, added), self._before
        after = single_outages(changed) if len(removed) or len(added) else before
        if before is None or after is None:
            return Verdict(fault="leaves the DC flow without a solution")
        figures = self._figures(changed, after)
        if not len(rows := newly_overloaded(self.case, removed, before.worst_loading, after.worst_loading)):
            return Verdict(figures=figures)
        name, loading = branch_name(self.prepared, changed, rows[0]), after.worst_loading[rows[0]]
        others = f", and raises {len(rows) - 1:,} more past their ratings" * (len(rows) > 1)
        return Verdict(fault=f"takes branch {name} to {loading:.0%} after a single outage{others}", figures=figures)

    def _figures(self, case: Case, outages: Outages) -> dict[str, Any]:
        return {
            "outages": outages.screened,
            "overloading_outages": outages.overloading,
            "overloaded_intact": int(np.count_nonzero(outages.intact_loading > 1)),
            "overloaded_branches": int(np.count_nonzero(outages.worst_loading > 1)),
            **most_loaded(self.prepared, case, outages.worst_loading),
        }
