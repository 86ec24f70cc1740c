"""The verifier. It imports only the model, so that it cannot share a scheduler's bug."""

from vspd.check.replies import check_replies
from vspd.check.solution import check_solution
from vspd.check.violation import Violation

__all__ = ["Violation", "check_replies", "check_solution"]
