
from pdd_reports.run import write_report

__all__ = ["write_report"]
