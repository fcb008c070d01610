"""Quality control: `assess` flags a drop's samples and gives it a verdict. It never changes a value."""

from xbtlink.qc.assessment import Examination, assess
from xbtlink.qc.settings import NEIGHBOURS, QcSettings
from xbtlink.qc.verdict import fit_for_gts, is_test_probe, passed_test, why_drop_another

__all__ = [
    "NEIGHBOURS",
    "Examination",
    "QcSettings",
    "assess",
    "fit_for_gts",
    "is_test_probe",
    "passed_test",
    "why_drop_another",
]
